//go:build interop

package interop

import (
	"crypto/sha256"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// desktop is a folder that the real apt takes for a whole system, with a repository and the package
// "sound" installed. Its dpkg only notes what it is asked.
type desktop struct {
	t   *testing.T
	dir string
}

func (d desktop) write(path, text string) {
	path = filepath.Join(d.dir, path)
	must(d.t, os.MkdirAll(filepath.Dir(path), 0o755))
	must(d.t, os.WriteFile(path, []byte(text), 0o755))
}

func (d desktop) read(path string) string {
	text, _ := os.ReadFile(filepath.Join(d.dir, path)) // empty if it was never written
	return string(text)
}

func (d desktop) run(name string, args ...string) (string, error) {
	cmd := exec.Command(name, args...)
	cmd.Dir, cmd.Env = d.dir, append(os.Environ(), "APT_CONFIG="+filepath.Join(d.dir, "apt.conf"))
	out, err := cmd.CombinedOutput()
	return string(out), err
}

func control(name, relations string) string {
	return fmt.Sprintf("Package: %s\nVersion: 1\nArchitecture: all\nMaintainer: confer\nDescription: a test\n%s", name, relations)
}

// offer adds a package with a program that prints its name, and further empty files.
func (d desktop) offer(name, relations string, files ...string) {
	d.write(name+"/DEBIAN/control", control(name, relations))
	d.write(name+"/usr/bin/"+name, "#!/bin/sh\necho "+name+"\n")
	for _, file := range files {
		d.write(name+"/"+file, "")
	}
	if out, err := d.run("dpkg-deb", "--build", name, "repository/"+name+".deb"); err != nil {
		d.t.Fatal(err, out)
	}
	deb := d.read("repository/" + name + ".deb")
	d.write("repository/Packages", fmt.Sprintf("%s%sFilename: ./%s.deb\nSize: %d\nSHA256: %x\n\n",
		d.read("repository/Packages"), control(name, relations), name, len(deb), sha256.Sum256([]byte(deb))))
}

func newDesktop(t *testing.T) desktop {
	d := desktop{t, t.TempDir()}
	d.write("apt.conf", fmt.Sprintf(`Dir "%[1]s"; Dir::State::status "%[1]s/dpkg/status"; Dir::Bin::dpkg "%[1]s/dpkg/run"; APT::Sandbox::User "root";`, d.dir))
	d.write("etc/apt/sources.list", "deb [trusted=yes] copy:"+d.dir+"/repository ./\n")
	d.write("dpkg/status", control("sound", "Status: install ok installed\n"))
	d.write("dpkg/run", "#!/bin/sh\necho \"$@\" >>"+d.dir+"/dpkg/asked\n")
	d.write("repository/Packages", "")
	for _, folder := range []string{"etc/apt/apt.conf.d", "etc/apt/preferences.d", "var/lib/apt/lists/partial", "var/cache/apt", "var/log/apt"} {
		must(t, os.MkdirAll(filepath.Join(d.dir, folder), 0o755))
	}
	for _, script := range []string{"apt", "unpack"} {
		text, err := os.ReadFile(filepath.Join("..", "..", "..", "..", ".ci", script))
		must(t, err)
		d.write(".ci/"+script, string(text))
	}
	return d
}

func TestInteropSetUpRemovesNothingAndAddsNoService(t *testing.T) {
	t.Parallel()
	d := newDesktop(t)
	d.offer("plain", "")
	d.offer("rival", "Conflicts: sound\n")
	d.offer("daemon", "", "lib/systemd/system/daemon.service")
	d.offer("client", "Depends: daemon\n")
	if out, err := d.run(".ci/apt", "plain", "rival", "client"); err != nil {
		t.Fatal(err, out)
	}
	for _, name := range []string{"rival", "client"} {
		if out, err := d.run("build/tools/" + name); out != name+"\n" {
			t.Errorf("the unpacked %s gave %q, %v", name, out, err)
		}
	}
	if out, err := d.run(".ci/apt", "system:rival"); err == nil || !strings.Contains(out, "would remove sound") {
		t.Errorf("a library that must be installed gave %q, %v", out, err)
	}
	asked := d.read("dpkg/asked")
	for name, want := range map[string]bool{"plain_1": true, "sound": false, "rival": false, "daemon": false, "client": false} {
		if strings.Contains(asked, name) != want {
			t.Errorf("%s is wrongly in, or missing from, what dpkg was asked:\n%s", name, asked)
		}
	}
}
