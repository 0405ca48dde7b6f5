package signal

import (
	"errors"
	"net/netip"
	"net/url"
	"strings"
	"testing"
	"time"
	"unicode"
	"unicode/utf8"
)

var sample = Link{Origin: "https://[2001:db8::1]:8443", Room: strings.Repeat("r", 26), Secret: strings.Repeat("s2", 13), Host: strings.Repeat("h", 26)}

func TestLinkSurvivesChatPrograms(t *testing.T) {
	for _, link := range []Link{sample, {Origin: "http://127.0.0.1:1", Watch: true, Secret: NewSecret(), Host: Digest(nil)}} {
		text := link.String()
		for _, mangled := range []string{
			text, " <" + text + ">\n", text + ".", "(" + text + "),", "“" + text + "”", "Join me at " + text + " today",
			text[:30] + "\r\n  " + text[30:], text[:50] + "\u200b" + text[50:], "H" + text[1:], strings.ToUpper(text),
			strings.Replace(text, "#", "%23", 1), text + "%20", "[" + text + "](" + text + ")", strings.ReplaceAll(text, "-", `\-`),
			"https://filter.example/?url=" + url.QueryEscape(text) + "&data=1",
		} {
			if got, err := ParseLink(mangled); got != link {
				t.Errorf("%q gave %+v, %v", mangled, got, err)
			}
		}
	}
}

func TestLinkKeepsItsPath(t *testing.T) {
	fragment := "#join-" + sample.Secret + "-" + sample.Host
	for text, want := range map[string]string{
		"https://example.org/call/":                                                      "https://example.org/call/signal",
		"HTTPS://Example.org/Our/Call":                                                   "https://example.org/Our/Call/signal",
		"https://example.org/ca\n ll/index.html":                                         "https://example.org/call/signal",
		"https://example.org/index.html":                                                 "https://example.org/signal",
		"https://example.org/K%C3%BCche/?from=a/b":                                       "https://example.org/K%C3%BCche/signal",
		"https://example.org/r/?room=" + sample.Room:                                     "https://example.org/r/signal?room=" + sample.Room,
		"https://filter.example/go/?url=" + url.QueryEscape("https://example.org/Call/"): "https://example.org/Call/signal",
	} {
		if link, err := ParseLink(text + fragment); link.Socket() != want {
			t.Errorf("%q leads to %q, %v", text, link.Socket(), err)
		}
	}
}

func TestBadLinkIsNotRepeated(t *testing.T) {
	text := sample.String()
	for _, bad := range []string{"", "hello", sample.Origin, text[:len(text)-1], text[8:], strings.Replace(text, "2001:db8::1", ":::", 1)} {
		if _, err := ParseLink(bad); !errors.Is(err, errBadLink) || strings.Contains(err.Error(), sample.Secret) {
			t.Errorf("%q gave %v", bad, err)
		}
	}
}

func FuzzParseLink(f *testing.F) {
	f.Add(sample.String())
	f.Add("https://a/%2541/%ff/index.html/" + sample.String()[len(sample.Origin):])
	f.Add("<http://a:99999/%23watch-%zz>")
	f.Fuzz(func(t *testing.T, text string) {
		if link, err := ParseLink(text); err == nil {
			if again, _ := ParseLink(link.String()); again != link {
				t.Errorf("%+v became %+v", link, again)
			}
		}
	})
}

func TestCleanName(t *testing.T) {
	for name, want := range map[string]string{" <b>Küche</b>\n": "<b>Küche</b>", "a\x1b[2J\u202eb\tc": "a[2Jb c", strings.Repeat("é", 99): strings.Repeat("é", 40)} {
		if got := CleanName(name); got != want {
			t.Errorf("%q gave %q", name, got)
		}
	}
}

func FuzzCleanName(f *testing.F) {
	f.Add("\xff\u009b kitchen\x00")
	f.Fuzz(func(t *testing.T, name string) {
		got := CleanName(name)
		if !utf8.ValidString(got) || utf8.RuneCountInString(got) > maxName || strings.ContainsFunc(got, unicode.IsControl) {
			t.Errorf("got %q", got)
		}
	})
}

func TestOnlyUnfinishedAttemptsCount(t *testing.T) {
	var attempts Attempts
	now := time.Now()
	client, neighbour, stranger := netip.MustParseAddr("2001:db8::1"), netip.MustParseAddr("2001:db8::2"), netip.MustParseAddr("192.0.2.1")
	for i := range 500 + attemptBurst {
		if !attempts.Begin(client, now) {
			t.Fatalf("attempt %d was refused", i)
		}
		if i < 500 {
			attempts.Succeed(client)
		}
	}
	if attempts.Begin(neighbour, now) || !attempts.Begin(stranger, now) || !attempts.Begin(client, now.Add(attemptCost)) {
		t.Error("the limit must hold for that network alone, and wear off")
	}
}
