package keys_test

import (
	"bytes"
	"crypto"
	"crypto/sha256"
	"crypto/x509"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/confer-rtc/confer/net/internal/keys"
)

// testdata/second/acme is the first form of what --acme stores. Every later release must open it, so
// never make it anew. Its keys guard nothing. Both hashes were taken with openssl.
const (
	issuedFile    = "acme/ca.test-3f0f069f/call.test.pem"
	storedAccount = "c85e1054cb68aff1e9527b5fad6c35035b976a92cbde79435bf9f6072904e5f8"
	storedLeaf    = "dde5a1227f2fba4f5f0c24b12f21cb69689fe8485fa4b805276062b4b607d669"
)

func restoreAuthority(t *testing.T) (a keys.Authority, issued string) {
	t.Setenv("XDG_STATE_HOME", t.TempDir())
	folder := filepath.Join(os.Getenv("XDG_STATE_HOME"), "confer")
	if err := os.CopyFS(folder, os.DirFS("testdata/second")); err != nil {
		t.Fatal(err)
	}
	return keys.AuthorityAt(&url.URL{Scheme: "https", Host: "ca.test", Path: "/dir"}), filepath.Join(folder, issuedFile)
}

func TestStoredAuthorityKeepsItsForm(t *testing.T) {
	a, path := restoreAuthority(t)
	notice := func(line string) { t.Error(line) }
	account, err := a.Account(notice)
	if err != nil {
		t.Fatal(err)
	}
	if der, _ := x509.MarshalPKIXPublicKey(account.Public()); fmt.Sprintf("%x", sha256.Sum256(der)) != storedAccount {
		t.Error("the account is another one")
	}
	pair, err := a.Issued("call.test")
	if err != nil || pair == nil || len(pair.Certificate) != 2 || fmt.Sprintf("%x", sha256.Sum256(pair.Leaf.Raw)) != storedLeaf {
		t.Fatalf("it did not open the stored chain: %v", err)
	}
	if info, err := os.Stat(path); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("the restored key was not made private: %v", err)
	}
	want, _ := os.ReadFile(path)
	if err := os.Remove(path); err != nil {
		t.Fatal(err)
	}
	_, err = a.Keep("call.test", pair.PrivateKey.(crypto.Signer), pair.Certificate, notice)
	if got, _ := os.ReadFile(path); err != nil || !bytes.Equal(got, want) {
		t.Errorf("it stores another form: %v", err)
	}
	if other, _ := keys.AuthorityAt(&url.URL{Scheme: "https", Host: "ca.test", Path: "/staging"}).Issued("call.test"); other != nil {
		t.Error("one authority's certificate is taken for another's")
	}
}

func TestDamagedIssuedCertificateIsReported(t *testing.T) {
	a, path := restoreAuthority(t)
	if err := os.Truncate(path, 300); err != nil {
		t.Fatal(err)
	}
	if _, err := a.Issued("call.test"); err == nil || !strings.Contains(err.Error(), path) {
		t.Errorf("the error is %v", err)
	}
}
