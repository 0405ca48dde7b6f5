package whip

import (
	"net/http"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/confer-rtc/confer/net/signal"
)

var links = []string{
	`<stun:stun.example>; rel="ice-server"`,
	`<https://media.example/events>; rel="urn:ietf:params:whip:ext:other"; title="<stun:quoted.example>; rel=ice-server"`,
	`<turn:turn.example?transport=udp>;REL=Ice-Server;username=12:room;credential=YQ/+==;username=second, ` +
		`<turns:turn.example:443?transport=tcp> ; username = "a,b" ; credential="c;\"d\\"; credential-type="password"; rel="other ice-server"`,
	`<turn:no-password.example>; rel="ice-server"`,
	`<stun:no-relation.example>`,
	`<https://not-ice.example>; rel="ice-server"`,
}

func TestAnnouncedServers(t *testing.T) {
	want := []signal.ICEServer{
		{URLs: []string{"stun:stun.example"}},
		{URLs: []string{"turn:turn.example?transport=udp"}, Username: "12:room", Credential: "YQ/+=="},
		{URLs: []string{"turns:turn.example:443?transport=tcp"}, Username: "a,b", Credential: `c;"d\`},
	}
	if got := announcedServers(http.Header{"Link": links}); !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v", got)
	}
	if got := announcedServers(http.Header{"Link": slices.Repeat(links, 10)}); len(got) != maxServers {
		t.Errorf("%d servers were taken", len(got))
	}
}

func TestRetryAfter(t *testing.T) {
	now := time.Date(2030, 1, 1, 12, 0, 0, 9e8, time.UTC)
	date := func(d time.Duration) string { return now.Add(d).Format(http.TimeFormat) }
	const none = -1
	for _, c := range []struct {
		text, sent string
		want       time.Duration
	}{
		{"30", "", 30 * time.Second}, {"0", "", 0}, {"99999999999999999999", "", (1<<32 - 1) * time.Second},
		{date(time.Minute), "", time.Minute}, {date(-time.Minute), "", 0}, {date(time.Hour + time.Minute), date(time.Hour), time.Minute},
		{"", "", none}, {"-1", "", none}, {"soon", "", none},
	} {
		if got, ok := retryAfter(http.Header{"Retry-After": {c.text}, "Date": {c.sent}}, now); ok != (c.want != none) || ok && got != c.want {
			t.Errorf("%q gave %v, %t", c.text, got, ok)
		}
	}
}

func FuzzHeaders(f *testing.F) {
	for _, text := range append(links, "120", "Tue, 01 Jan 2030 12:00:00 GMT") {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		header := http.Header{"Link": {text}, "Retry-After": {text}}
		if wait, _ := retryAfter(header, time.Now()); wait < 0 {
			t.Errorf("a wait of %v", wait)
		}
		if servers := announcedServers(header); len(servers) > maxServers {
			t.Errorf("%d servers", len(servers))
		}
	})
}
