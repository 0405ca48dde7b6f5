// Package sdpfrag reads and writes the bodies of trickle ICE and ICE restart over HTTP (RFC 8840,
// section 9, and RFC 9725, section 4.3), for a session whose media is bundled on one transport.
package sdpfrag

import (
	"cmp"
	"errors"
	"regexp"
	"slices"
	"strings"
)

// MediaType is the Content-Type of a fragment.
const MediaType = "application/trickle-ice-sdpfrag"

const trickleOption = "a=ice-options:trickle"

var (
	linePattern = regexp.MustCompile(`^[a-z]=[^\r\x00]*$`)
	// credentialPattern is wider than RFC 8839's, which not every program keeps to.
	credentialPattern = regexp.MustCompile(`^[!-9;-~]{1,256}$`)
)

// Fragment is one end's ICE credentials and candidates.
type Fragment struct {
	// Candidates begin with "candidate:".
	Candidates []string
	// Complete says that no more candidates will follow.
	Complete bool

	// An offer may have other credentials for each section, in case the answer does not bundle them.
	ufrags, passwords []string
	// The first a=group:BUNDLE, m= and a=mid lines, whole.
	group, media, mid string
}

// Parse reads a fragment, or the same lines out of a whole description. With an error it still
// returns what it could read.
func Parse(text string) (f Fragment, err error) {
	credential := func(kept *[]string, value string) {
		if credentialPattern.MatchString(value) {
			*kept = append(*kept, value)
		} else {
			err = errors.New("an ice-ufrag or ice-pwd is malformed")
		}
	}
	for line := range strings.Lines(text) {
		line = strings.TrimSpace(line)
		switch key, value, _ := strings.Cut(line, ":"); {
		case line == "":
		case !linePattern.MatchString(line):
			err = errors.New("a line is not SDP")
		case key == "a=ice-ufrag":
			credential(&f.ufrags, value)
		case key == "a=ice-pwd":
			credential(&f.passwords, value)
		case key == "a=candidate" && value != "":
			// Some programs put the attribute's name before a candidate that already has it.
			f.Candidates = append(f.Candidates, "candidate:"+strings.TrimPrefix(value, "candidate:"))
		case key == "a=end-of-candidates":
			f.Complete = true
		case key == "a=mid":
			f.mid = cmp.Or(f.mid, line)
		case strings.HasPrefix(line, "a=group:BUNDLE"):
			f.group = cmp.Or(f.group, line)
		case strings.HasPrefix(line, "m="):
			f.media = cmp.Or(f.media, line)
		}
	}
	return f, err
}

// AnnounceTrickle says in each section of a description that its end takes later candidates
// (RFC 8840, section 4.1.1).
func AnnounceTrickle(description string) string {
	return strings.ReplaceAll(description, "\na=ice-ufrag:", "\n"+trickleOption+"\r\na=ice-ufrag:")
}

// Credentials are those of the first section. Either is empty if the fragment lacks it.
func (f Fragment) Credentials() (ufrag, password string) {
	if len(f.ufrags) > 0 {
		ufrag = f.ufrags[0]
	}
	if len(f.passwords) > 0 {
		password = f.passwords[0]
	}
	return ufrag, password
}

// Restarts reports whether f is an ICE restart: whether its credentials differ from the same end's earlier ones.
func (f Fragment) Restarts(before Fragment) (bool, error) {
	ufrag, password := f.Credentials()
	newUfrag := ufrag != "" && !slices.Contains(before.ufrags, ufrag)
	newPassword := password != "" && !slices.Contains(before.passwords, password)
	if newUfrag != newPassword {
		return false, errors.New("an ICE restart needs both a new ice-ufrag and a new ice-pwd")
	}
	return newUfrag, nil
}

// String writes the fragment with the first section alone.
func (f Fragment) String() string {
	lines := []string{trickleOption, f.group, f.media, f.mid}
	if ufrag, password := f.Credentials(); ufrag != "" && password != "" {
		lines = append(lines, "a=ice-ufrag:"+ufrag, "a=ice-pwd:"+password)
	}
	for _, candidate := range f.Candidates {
		lines = append(lines, "a="+candidate)
	}
	if f.Complete {
		lines = append(lines, "a=end-of-candidates")
	}
	return strings.Join(slices.DeleteFunc(lines, func(line string) bool { return line == "" }), "\r\n") + "\r\n"
}
