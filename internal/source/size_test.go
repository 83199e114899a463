package source

import "testing"

func TestParseSize(t *testing.T) {
	for text, want := range map[string]int64{
		"0": 0, "1024": 1024, "010": 10, "7B": 7, "500KB": 500_000, "32KiB": 32 << 10,
		"10 mib": 10 << 20, "1.5GiB": 3 << 29, "0.1KiB": 102, "2TB": 2e12,
	} {
		if got, err := ParseSize(text); got != want || err != nil {
			t.Errorf("ParseSize(%q) = %d, %v; want %d", text, got, err, want)
		}
	}
	for _, text := range []string{"", "MiB", "-1", "1.5", "10M", "1e3", "0x10", "1MiB ", "9999999TiB", "9223372036854775808"} {
		if got, err := ParseSize(text); err == nil {
			t.Errorf("ParseSize(%q) = %d; want an error", text, got)
		}
	}
}

func TestFormatSize(t *testing.T) {
	for bytes, want := range map[int64]string{0: "0B", 1025: "1025B", 500_000: "500KB", 10 << 20: "10MiB", 3 << 29: "1536MiB"} {
		got := FormatSize(bytes)
		if back, _ := ParseSize(got); got != want || back != bytes {
			t.Errorf("FormatSize(%d) = %q, read back as %d; want %q", bytes, got, back, want)
		}
	}
}
