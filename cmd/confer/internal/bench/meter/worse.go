package meter

import "slices"

// HigherIsBetter reports whether more of a figure is better. Of most, less is.
func HigherIsBetter(name string) bool {
	return slices.Contains([]string{"psnr", "likeness", "marks_heard", "separation", "fps", "width"}, name)
}

// Worse returns the worse value of each figure that both have.
func Worse(a, b Figures) Figures {
	worse := Figures{}
	for name, value := range a {
		if other, both := b[name]; both && HigherIsBetter(name) {
			worse[name] = min(value, other)
		} else if both {
			worse[name] = max(value, other)
		}
	}
	return worse
}
