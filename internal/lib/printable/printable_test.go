package printable

import "testing"

func TestOnlyPrintableCharactersComeOut(t *testing.T) {
	for _, tt := range []struct{ name, in, text, word, json string }{
		{"plain", "zoë", "zoë", "zoë", `"zoë"`},
		{"empty", "", "", `""`, `""`},
		{"two words", "a b", "a b", `"a b"`, `"a b"`},
		{"a remark", "(none)", "(none)", `"(none)"`, `"(none)"`},
		{"C0", "a\n\x1b[2J", `a\n\x1b[2J`, `"a\n\x1b[2J"`, `"a\n\u001b[2J"`},
		{"DEL and C1", "\x7f\u009b", `\x7f\u009b`, `"\x7f\u009b"`, `"\u007f\u009b"`},
		{"bidi and separators", "\u202e\u2028", `\u202e\u2028`, `"\u202e\u2028"`, `"\u202e\u2028"`},
		{"a tag character", "\U000e0041", `\U000e0041`, `"\U000e0041"`, `"\udb40\udc41"`},
		{"invalid UTF-8", "a\x9b", `a\x9b`, `"a\x9b"`, `"a\ufffd"`},
	} {
		t.Run(tt.name, func(t *testing.T) {
			got := [3]string{Text(tt.in), Word(tt.in), string(AppendJSONString(nil, tt.in))}
			if want := [3]string{tt.text, tt.word, tt.json}; got != want {
				t.Errorf("got %q, want %q", got, want)
			}
		})
	}
}
