package testkit

import (
	"encoding/base64"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// wordPressSource is where Debian installs WordPress. The tests only read it.
const wordPressSource = "/usr/share/wordpress"

// WordPress is a private WordPress site on the loopback interface. Its REST API is at URL + "/wp-json/".
//
// Every e-mail address, user's slug, login and commenter's user agent contains "secret". Text that only Ann and the
// editor may read contains "ann-only", and likewise "bob-only".
type WordPress struct {
	URL             string
	Login, Password string  // the administrator's login and application password
	DB              MariaDB // has the site in the database "wordpress"

	// Users has the ids of the authors "ann" and "bob", the editor "eve" and the administrator "root".
	Users map[string]int
	// Posts has the ids of "ann-published", "ann-draft", "ann-pending" and "ann-private", and of the same four for Bob.
	Posts map[string]int
	// Comments has the ids of "ann-visitor" and the unapproved "ann-held" on Ann's published post, of "ann-editor" on
	// her draft, and of the same three for Bob. "ann-on-bob" is Ann's comment on Bob's published post.
	Comments map[string]int
	// Media has the ids of "ann" and "bob", each a picture that is attached to that author's draft.
	Media map[string]int
}

// StartWordPress installs a site with that data, and serves it until the test ends.
func StartWordPress(t testing.TB) WordPress {
	t.Helper()
	php, source := Program(t, "php"), wordPressDir(t)
	if exec.Command(php, "-r", `exit(extension_loaded("mysqli") && extension_loaded("xml") ? 0 : 1);`).Run() != nil {
		Missing(t, "PHP with mysqli and xml")
	}
	const database = "wordpress"
	address, dir := FreeAddress(t), t.TempDir()
	site := WordPress{URL: "http://" + address, DB: StartMariaDB(t, database)}
	command := func(arguments ...string) *exec.Cmd {
		cmd := exec.Command(php, arguments...)
		cmd.Dir, cmd.Env = dir, []string{
			"TMPDIR=" + dir, "WORDPRESS_SOURCE=" + source, "WORDPRESS_CONTENT=" + filepath.Join(dir, "wp-content"),
			"WORDPRESS_URL=" + site.URL, "WORDPRESS_DB_HOST=" + site.DB.Address, "WORDPRESS_DB_NAME=" + database,
			"WORDPRESS_DB_USER=" + site.DB.User, "WORDPRESS_DB_PASSWORD=" + site.DB.Password,
		}
		return cmd
	}

	install := command(Interop(t, "wordpress", "install.php"))
	install.Stderr = t.Output()
	output, err := install.Output()
	if err == nil {
		err = json.Unmarshal(output, &site)
	}
	if err != nil {
		t.Fatalf("installing WordPress: %v\n%s", err, output)
	}
	StartServer(t, address, command("-S", address, "-t", dir, Interop(t, "wordpress", "router.php")))
	return site
}

// Authorization returns the value of an Authorization header that acts as the administrator.
func (w WordPress) Authorization() string {
	return "Basic " + base64.StdEncoding.EncodeToString([]byte(w.Login+":"+w.Password))
}

// wordPressDir returns the directory of WordPress's source, if WordPress is installed.
func wordPressDir(t testing.TB) string {
	t.Helper()
	if _, err := os.Stat(filepath.Join(wordPressSource, "wp-settings.php")); err != nil {
		Missing(t, "wordpress")
	}
	return wordPressSource
}
