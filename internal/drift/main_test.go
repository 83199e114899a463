package drift_test

import (
	"testing"

	"github.com/iogate/iogate/internal/testkit/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }

// start starts a gateway that has an admin listener.
func start(t *testing.T, config string, files ...string) *rig.Rig {
	t.Helper()
	return rig.Start(t, rig.Setup{Rules: files, Config: rig.AdminOn + config})
}

// show returns a rule file with the action p/show, which has these keys besides its METHOD. fileKeys go beside VERSION.
func show(fileKeys, keys string) string {
	return rig.Controller("p", fileKeys, `"show": {"METHOD": ["GET", "POST", "PATCH"], `+keys+`}`)
}

// fields returns the lines that rig.HasDrift expects for fields of p/show.
func fields(kind string, names ...string) (lines []string) {
	for _, name := range names {
		lines = append(lines, kind+" p/show "+name)
	}
	return lines
}
