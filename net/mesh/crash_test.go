package mesh

import (
	"strings"
	"testing"
)

func TestCrashedGuestRejoinsAFullCall(t *testing.T) {
	t.Parallel()
	host := spawn(t, nil, plan{Name: "host", Listen: "127.0.0.1:0", Room: 1})
	first := spawn(t, nil, plan{Name: "guest", Link: host.link()})
	talk(host.journal, first.journal)
	first.kill()
	second := spawn(t, nil, plan{Name: "guest", Link: host.link()})
	second.hears("host")
	host.await("admit guest", 2)
	host.hears("guest")
	host.expect("left guest", 1)
	second.kill()
	host.await("left guest", 2)
}

func TestCrashedHostEndsTheCallWithAnError(t *testing.T) {
	t.Parallel()
	host := spawn(t, nil, plan{Name: "host", Listen: "127.0.0.1:7001"})
	guest := spawn(t, nil, plan{Name: "guest", Link: host.link()})
	talk(host.journal, guest.journal)
	host.kill()
	if line := guest.await("done", 1); !strings.Contains(line, "without hanging up") {
		t.Errorf("got %q", line)
	}
}
