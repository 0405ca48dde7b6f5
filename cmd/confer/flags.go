package main

import (
	"cmp"
	"os"
	"time"

	"github.com/spf13/pflag"

	"github.com/confer-rtc/confer/net/mesh"
	"github.com/confer-rtc/confer/net/peer"
	"github.com/confer-rtc/confer/pipeline"
)

// These keep a token off the command line, where other users can read it.
const (
	relayTokenVariable = "CONFER_RELAY_TOKEN"
	whipTokenVariable  = "CONFER_WHIP_TOKEN"
)

func token(flag, variable string) string { return cmp.Or(flag, trimFileMarks(os.Getenv(variable))) }

// keywords are the values of each flag that name no file or device.
var keywords = map[string][]string{
	"--video":     {"default", "libcamera", "pattern", "none"},
	"--audio":     {"default", "jack", "tone", "none"},
	"--share":     {"default"},
	"--video-out": {"window", "none"},
	"--audio-out": {"default", "jack", "none"},
}

// mediaFlags are the flags of every command that runs a pipeline.
type mediaFlags struct {
	config           pipeline.Config
	prefer, realtime string
	duration         time.Duration
	playout          string
	stats, metrics   string
}

// addSending adds the flags for what is sent.
func (f *mediaFlags) addSending(flags *pflag.FlagSet) {
	c := &f.config
	flags.Var(checked(&c.Video, "SOURCE", "default", parseName), "video", "picture to send: default, a camera, libcamera, an rtsp:// or http:// address, a file, a pipe, -, pattern or none")
	flags.Var(checked(&c.Audio, "SOURCE", "default", parseName), "audio", "sound to send: default, a microphone, jack, a file, a pipe, -, tone or none")
	flags.BoolVar(&c.AudioRaw, "audio-raw", false, "leave a microphone's echo, noise and level as they are")
	flags.BoolVar(&c.Music, "music", false, "send and play stereo, with less delay, and leave echo, noise and level as they are")
	addChannelsFlag(flags, &c.AudioChannels)
	flags.Var(checked(&c.Size, "WxH", "", parseSize), "size", "largest picture to send (otherwise 1280x720 from a camera, and a file's own size)")
	flags.Var(checked(&c.FPS, "N", "", parseFPS), "fps", "most frames a second to send (otherwise 30 from a camera, and a file's own rate)")
	flags.Var(checked(&c.Orientation.Rotate, "DEGREES", "", parseRotation), "rotate", "turn the picture clockwise by 90, 180 or 270")
	flags.Var(flip(&c.Orientation), "flip", "mirror the picture, after --rotate")
	flags.Var(oneOf(&c.Codec, "", "auto", "vp8", "h264"), "codec", "how pictures are coded (otherwise auto, or vp8 with --record)")
	flags.Var(checked(&c.MaxBitrate, "RATE", pipeline.DefaultMaxBitrate.String(), parseBitrate), "max-bitrate", "most bits a second to send to each peer, such as 800k or 2.5M")
	flags.Var(either(&f.prefer, "motion", "detail"), "prefer", "what to keep when bits or processor time are short")
}

func addChannelsFlag(flags *pflag.FlagSet, channels *[]int) {
	flags.Var(checked(channels, "N,N", "", parseChannels), "audio-channels", "channels of --audio to use, counted from 1, such as 3,4 (otherwise all)")
}

// addPlaying adds the flags for what is received.
func (f *mediaFlags) addPlaying(flags *pflag.FlagSet) {
	c := &f.config
	flags.Var(checked(&c.VideoOut, "OUTPUT", "", parseName), "video-out", "where the picture goes: window, a .y4m file or pipe, - or none (otherwise a window, if there is a screen)")
	flags.Var(checked(&c.VideoOutSize, "WxH", "", parseSize), "video-out-size", "size of a Y4M output (otherwise that of its first picture)")
	flags.Var(either(&f.playout, "live", "smooth"), "playout", "show each picture at once, or a little later and evenly")
	flags.Var(checked(&c.AudioOut, "OUTPUT", "default", parseName), "audio-out", "where the sound goes: default, a loudspeaker, jack, a .wav file or pipe, - or none")
	flags.Var(checked(&c.Record, "DIR", "", parseName), "record", "write each participant's stream to this folder, as WebM or Matroska; everyone is told")
}

// addRunning adds the flags for how the pipeline runs and is watched.
func (f *mediaFlags) addRunning(flags *pflag.FlagSet) {
	flags.Var(checked(&f.duration, "TIME", "", parseDuration), "duration", "hang up after this long, such as 10s")
	flags.Var(either(&f.realtime, "auto", "off"), "realtime", "ask the kernel for real-time scheduling where it is allowed")
	flags.Var(checked(&f.stats, "FILE", "", parseName), "stats", "write one line of JSON a second to this file, pipe or -")
	addMetricsFlag(flags, &f.metrics)
}

// check validates the ICE servers and the files before any device or output is opened.
func (f *mediaFlags) check(stun, turn []string, inputs ...fileUse) (stdoutTaken bool, err error) {
	if _, err := peer.ParseServers(stun, turn); err != nil {
		return false, usageError{err}
	}
	return f.checkFiles(inputs...)
}

func addICEFlags(flags *pflag.FlagSet, stun, turn *[]string) {
	flags.Var(repeated(stun, "HOST:PORT", parseText), "stun", "STUN server; may be repeated")
	flags.Var(repeated(turn, "SERVER", parseText), "turn", "TURN server, as USER:PASSWORD@HOST:PORT, with ?transport=tcp after it for TCP or turns: before it for TLS; may be repeated")
}

func addMetricsFlag(flags *pflag.FlagSet, address *string) {
	flags.Var(checked(address, "ADDR:PORT", "", parseAddress), "metrics", "serve Prometheus metrics at /metrics on this address, such as 127.0.0.1:9464")
}

// memberFlags are the flags that call and join share.
type memberFlags struct {
	mediaFlags
	options mesh.Options
}

func (f *memberFlags) add(flags *pflag.FlagSet) {
	flags.Var(checked(&f.options.Name, "NAME", "", parseText), "name", "name that the others see")
	f.addSending(flags)
	flags.Var(checked(&f.config.Share, "SCREEN", "", parseName), "share", "share a screen beside the camera from the start: default, or an X display such as :1")
	f.addPlaying(flags)
	f.addRunning(flags)
	addICEFlags(flags, &f.options.STUN, &f.options.TURN)
	flags.Var(checked(&f.options.PublicAddress, "HOST[:PORT]", "", parseText), "public-address", "this machine's name or address outside a router that forwards the port")
}

// serverFlags are the flags of a command that serves the page.
type serverFlags struct{ listen, publicURL, cert, key, acme, acmeDirectory string }

// add adds the flags. otherwise is the help's description of what happens without --listen.
func (f *serverFlags) add(flags *pflag.FlagSet, otherwise string) {
	flags.Var(checked(&f.listen, "ADDR:PORT", "", parseAddress), "listen", "address and port to listen on, for TCP and UDP (otherwise "+otherwise+")")
	flags.Var(checked(&f.publicURL, "URL", "", parseText), "public-url", "where a reverse proxy shows this program, such as https://example.org/call/")
	flags.Var(checked(&f.cert, "FILE", "", parseName), "cert", "PEM certificate for HTTPS (otherwise a self-signed one, kept between runs)")
	flags.Var(checked(&f.key, "FILE", "", parseName), "key", "PEM private key of --cert")
	flags.Var(checked(&f.acme, "DOMAIN", "", parseName), "acme", "get and renew a trusted certificate for this name, whose port 443 or 80 must lead here; this accepts the authority's terms")
	flags.Var(checked(&f.acmeDirectory, "URL", "", parseName), "acme-directory", "directory of the authority for --acme (otherwise that of Let's Encrypt)")
}

func (f *serverFlags) check() error {
	switch {
	case f.acme != "" && f.cert+f.key != "":
		return usagef("--acme gets a certificate, and --cert and --key name one: give one or the other")
	case f.acme != "" && f.publicURL != "":
		return usagef("with --public-url the reverse proxy shows its own certificate: leave out --acme")
	case f.acme == "" && f.acmeDirectory != "":
		return usagef("--acme-directory needs the name to certify: give --acme")
	case (f.cert == "") != (f.key == ""):
		return usagef("--cert and --key go together: give both or neither")
	}
	return nil
}
