package mesh

import (
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/mtibben/confusables"
	"golang.org/x/text/unicode/norm"

	"github.com/confer-rtc/confer/net/signal"
)

// named sanitises a member's name, and gives a default to a member without one.
func named(member signal.Member) signal.Member {
	switch member.Name = signal.CleanName(member.Name); {
	case member.Name != "":
	case member.ID == hostID:
		member.Name = "Host"
	case member.Role == signal.Participant:
		member.Name = fmt.Sprint("Guest ", member.ID)
	default:
		member.Name = fmt.Sprint("Watcher ", member.ID)
	}
	return member
}

// nameGuest keeps a guest from posing as the host where only names are shown, as in the terminal. Such a name
// goes in brackets after the default one, so that a narrow tile does not cut the default off.
func (h *host) nameGuest(member signal.Member) signal.Member {
	name := signal.CleanName(member.Name)
	words := strings.FieldsFunc(name, func(r rune) bool { return unicode.In(r, unicode.Z, unicode.P, unicode.S) })
	claims := slices.ContainsFunc(append(words, name), func(word string) bool { return skeleton(word) == skeleton("host") })
	if name != "" && (claims || skeleton(name) == skeleton(h.self.Name)) {
		member.Name = ""
		member.Name = fmt.Sprintf("%s (%s)", named(member).Name, name)
	}
	return named(member)
}

// skeleton is the same for names that look alike (Unicode TS 39), whatever their case, accents and punctuation.
func skeleton(name string) string {
	const brailleBlank = 0x2800
	name = confusables.Skeleton(strings.ToLower(confusables.Skeleton(norm.NFKC.String(name))))
	return strings.Map(func(r rune) rune {
		switch {
		case r == brailleBlank, unicode.In(r, unicode.Z, unicode.P, unicode.Mn, unicode.Cf, unicode.Other_Default_Ignorable_Code_Point):
			return -1
		case r == 'i': // the first Skeleton has mapped I to l, so i must match l too
			return 'l'
		}
		return r
	}, name)
}
