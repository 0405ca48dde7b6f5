package x11

import (
	"bytes"
	"testing"
)

func FuzzFindCookie(f *testing.F) {
	f.Add([]byte("\x01\x00\x00\x04desk\x00\x017\x00\x12" + cookieKind + "\x00\x03abc"))
	f.Add([]byte("\xff\xff\x00\x00\x00\x00\x00\x12" + cookieKind + "\xff\xffabc"))
	f.Fuzz(func(t *testing.T, file []byte) {
		cookie := findCookie(file, "desk", 7)
		if !bytes.Contains(file, cookie) || len(setupRequest(cookie))%4 != 0 {
			t.Errorf("the cookie is %q", cookie)
		}
	})
}
