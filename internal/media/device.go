package media

// Device is a camera, a microphone or a loudspeaker.
type Device struct {
	// Name is what --video, --audio or --audio-out takes.
	Name, Description string
	Default           bool
}
