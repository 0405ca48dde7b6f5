package keys

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestKeysLastAndStayPrivate(t *testing.T) {
	state := t.TempDir()
	t.Setenv("XDG_STATE_HOME", state)
	load := func() []byte {
		notice := func(line string) { t.Error(line) }
		identity, err := Identity(notice)
		pair, pairErr := Certificate("", "", notice)
		if err != nil || pairErr != nil {
			t.Fatal(err, pairErr)
		}
		files, _ := os.ReadDir(filepath.Join(state, "confer"))
		for _, file := range files {
			if info, _ := file.Info(); info.Mode() != 0o600 || len(files) != 2 {
				t.Errorf("%s, one of %d, has mode %v", file.Name(), len(files), info.Mode())
			}
		}
		return append(pair.Certificate[0], identity...)
	}
	first := load()
	if err := os.Chmod(filepath.Join(state, "confer", "identity.pem"), 0o644); err != nil {
		t.Fatal(err)
	}
	if !bytes.Equal(first, load()) {
		t.Error("the keys changed")
	}
}

func TestCallGoesOnWhereNothingCanBeStored(t *testing.T) {
	t.Setenv("XDG_STATE_HOME", os.DevNull)
	var told string
	if key, err := Identity(func(line string) { told = line }); key == nil || !strings.Contains(told, "XDG_STATE_HOME") {
		t.Errorf("got %v and the notice %q", err, told)
	}
}

func TestACertificateSavedOnWindowsIsRead(t *testing.T) {
	data, err := newCertificate()
	if err != nil {
		t.Fatal(err)
	}
	text := strings.ReplaceAll(string(data), "\n", "\r\n")
	for form, content := range map[string]string{
		"UTF-8":  "\uFEFF" + text,
		"UTF-16": "\xff\xfe" + strings.Join(strings.Split(text, ""), "\x00") + "\x00",
	} {
		path := filepath.Join(t.TempDir(), "both.pem")
		if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
		if _, err := Certificate(path, path, nil); err != nil {
			t.Errorf("%s: %v", form, err)
		}
	}
}
