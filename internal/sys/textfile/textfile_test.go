package textfile

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestEveryFormGivesTheSameText(t *testing.T) {
	name := filepath.Join(t.TempDir(), "text")
	for _, content := range []string{
		"1\nµ\n", "\uFEFF1\r\nµ\r\n", "1\rµ\r",
		"\xff\xfe1\x00\r\x00\n\x00\xb5\x00\n\x00", "\xfe\xff\x001\x00\n\x00\xb5\x00\n",
	} {
		if err := os.WriteFile(name, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
		if got, err := Read(name, int64(len(content))); got != "1\nµ\n" || err != nil {
			t.Errorf("%q gave %q, %v", content, got, err)
		}
	}
}

func TestErrorsNameTheFile(t *testing.T) {
	for _, name := range []string{"/dev/zero", t.TempDir(), filepath.Join(t.TempDir(), "missing")} {
		if _, err := Read(name, 1<<20); err == nil || !strings.Contains(err.Error(), name) {
			t.Errorf("%s gave %v", name, err)
		}
	}
}
