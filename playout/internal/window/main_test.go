//go:build !nowindow

package window

import (
	"testing"

	"go.uber.org/goleak"
)

const self, guest, kitchen = 1, 2, 3

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
