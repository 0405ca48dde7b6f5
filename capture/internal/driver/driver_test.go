package driver

import "testing"

func TestInfraredNames(t *testing.T) {
	for name, want := range map[string]bool{"Integrated IR Camera: Integrate": true, "Infrared sensor": true, "Wireless Mirror Cam": false} {
		if InfraredTitle.MatchString(name) != want {
			t.Errorf("%q: want %v", name, want)
		}
	}
}
