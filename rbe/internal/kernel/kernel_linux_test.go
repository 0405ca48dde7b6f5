package kernel

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/godbus/dbus/v5"
	"go.uber.org/goleak"
	"golang.org/x/sys/unix"

	"github.com/confer-rtc/confer/internal/testenv"
)

// These tests need root. Each runs its scene in a child process, because a class is process-wide.
const sceneVariable = "RBE_TEST_SCENE"

const nobody = 65534

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// inChild reports whether this is the child. If not, it runs the test again in one, on the given bus.
func inChild(t *testing.T, bus func() string) bool {
	if os.Getenv(sceneVariable) != "" {
		return true
	}
	address := "unix:path=" + filepath.Join(t.TempDir(), "absent")
	if bus != nil {
		address = bus()
	}
	child := exec.Command("/proc/self/exe", "-test.run=^"+t.Name()+"$", "-test.timeout=90s")
	child.Env = append(os.Environ(), sceneVariable+"=1", "DBUS_SYSTEM_BUS_ADDRESS="+address, "GORACE=atexit_sleep_ms=0")
	if out, err := child.CombinedOutput(); err != nil {
		t.Fatalf("%v (these tests need root with CAP_SYS_NICE):\n%s", err, out)
	}
	return false
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for limit := time.Now().Add(time.Minute); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(limit) {
			t.Fatalf("never happened: %s", what)
		}
	}
}

func attributes(tid int) unix.SchedAttr {
	if attr, err := unix.SchedGetAttr(tid, 0); err == nil {
		return *attr
	}
	return unix.SchedAttr{}
}

func allThreads(holds func(unix.SchedAttr) bool) bool {
	for tid := range new(priority).threads() {
		if !holds(attributes(tid)) {
			return false
		}
	}
	return true
}

var atStart = attributes(0)

func plain(a unix.SchedAttr) bool {
	return a.Policy == unix.SCHED_NORMAL && a.Nice >= 0 && a.Runtime == atStart.Runtime
}

// seek opens priority as on a machine with that many cores.
func seek(t *testing.T, cores int, want string) *priority {
	f := raisePriority(cores)
	t.Cleanup(func() {
		f.close()
		if !allThreads(plain) {
			t.Error("a thread is still raised after close")
		}
	})
	if f.name() != want {
		t.Fatalf("backing %q, want %q", f.name(), want)
	}
	return f
}

func laneAttributes(f *priority, short bool) unix.SchedAttr {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	defer f.rank(short)()
	return attributes(0)
}

func checkChildIsPlain(t *testing.T) {
	child := exec.Command("cat")
	input, err := child.StdinPipe()
	must(t, err)
	child.Stdout, child.Stderr = io.Discard, io.Discard
	must(t, child.Start())
	if got := attributes(child.Process.Pid); !plain(got) {
		t.Errorf("a child inherited %+v", got)
	}
	must(t, input.Close())
	must(t, child.Wait())
}

func dropPrivilege(t *testing.T) {
	must(t, unix.Setrlimit(unix.RLIMIT_RTPRIO, &unix.Rlimit{}))
	must(t, unix.Setrlimit(unix.RLIMIT_NICE, &unix.Rlimit{}))
	must(t, syscall.Setuid(nobody))
	// Changing user gave /proc/self to root, where RealtimeKit looks for the owner.
	must(t, unix.Prctl(unix.PR_SET_DUMPABLE, 1, 0, 0, 0))
}

func TestRoundRobinCoversEveryThreadAndNoChild(t *testing.T) {
	if !inChild(t, nil) {
		return
	}
	f := seek(t, 2, "SCHED_RR")
	if short, long := laneAttributes(f, true), laneAttributes(f, false); short.Priority <= long.Priority || short.Priority >= 5 { // PulseAudio's, and that of JACK's clients
		t.Errorf("the short lane has priority %d and the long %d", short.Priority, long.Priority)
	}
	var locked, done sync.WaitGroup
	release := make(chan struct{})
	for range 3 * spareThreads {
		locked.Add(1)
		done.Go(func() {
			runtime.LockOSThread()
			defer runtime.UnlockOSThread()
			locked.Done()
			<-release
		})
	}
	locked.Wait()
	eventually(t, "new threads raised", func() bool {
		return allThreads(func(a unix.SchedAttr) bool { return a.Policy == unix.SCHED_RR })
	})
	close(release)
	done.Wait()
	checkChildIsPlain(t)
}

func TestOneCoreRanksByWeight(t *testing.T) {
	if !inChild(t, nil) {
		return
	}
	f := seek(t, 1, "nice")
	if short, long := laneAttributes(f, true), laneAttributes(f, false); short.Nice >= long.Nice || long.Nice >= 0 {
		t.Errorf("the short lane has nice %d and the long %d", short.Nice, long.Nice)
	}
	checkChildIsPlain(t)
}

func TestRunTimeLimitRulesOutRoundRobin(t *testing.T) {
	if inChild(t, nil) {
		must(t, unix.Setrlimit(unix.RLIMIT_RTTIME, &unix.Rlimit{Cur: 200_000, Max: 200_000}))
		seek(t, 2, "nice")
	}
}

func TestNoPrivilegeAndNoDaemon(t *testing.T) {
	if !inChild(t, nil) {
		return
	}
	dropPrivilege(t)
	usual := attributes(0).Runtime
	if usual == 0 { // before Linux 6.12
		seek(t, 2, "none")
		return
	}
	f := seek(t, 2, "short slices")
	if short, long := laneAttributes(f, true), laneAttributes(f, false); short.Runtime >= min(long.Runtime, usual) {
		t.Errorf("the short lane has a slice of %d ns and the long %d", short.Runtime, long.Runtime)
	}
	checkChildIsPlain(t)
}

func TestAHogIsDemoted(t *testing.T) {
	if !inChild(t, nil) {
		return
	}
	cores := min(runtime.NumCPU(), 2)
	runtime.GOMAXPROCS(cores + 1)
	f := seek(t, cores, map[int]string{1: "nice", 2: "SCHED_RR"}[cores])
	var stop atomic.Bool
	var hogs sync.WaitGroup
	defer hogs.Wait()
	defer stop.Store(true)
	for range cores + 1 {
		hogs.Go(func() {
			for !stop.Load() {
			}
		})
	}
	start := time.Now()
	eventually(t, "demotion", func() bool { return f.name() == "none" })
	t.Logf("demoted after %v", time.Since(start))
	if !allThreads(plain) {
		t.Error("a thread is still raised")
	}
}

func TestWatchdogPausesLongerEachTime(t *testing.T) {
	dog := watchdog{cores: 2}
	run := func(share float64, allowed bool) (elapsed time.Duration) {
		for elapsed < time.Hour {
			elapsed += watchInterval
			if dog.observe(watchInterval, time.Duration(2*share*float64(watchInterval))) != allowed {
				break
			}
		}
		return elapsed
	}
	if got := run(0.85, true); got < time.Hour {
		t.Errorf("an admissible load was demoted after %v", got)
	}
	for _, pause := range []time.Duration{firstPause, 2 * firstPause, 4 * firstPause} {
		if hogged, paused := run(1, true), run(0.2, false); hogged != 2*watchInterval || paused != pause {
			t.Errorf("demoted after %v for %v, want a pause of %v", hogged, paused, pause)
		}
	}
	if !dog.observe(time.Minute, time.Millisecond) || dog.observe(2*time.Second, time.Second) {
		t.Error("a stopped process must keep its class, and a starved one lose it")
	}
}

func TestProcsStayAboveTheLanes(t *testing.T) {
	before, cores := runtime.GOMAXPROCS(0), Cores()
	first, second := Open(before, false), Open(2, false)
	if got := runtime.GOMAXPROCS(0); got <= before+2 || Cores() != cores {
		t.Errorf("GOMAXPROCS %d with %d lanes, and %d cores became %d", got, before+2, cores, Cores())
	}
	first.Close()
	second.Close()
	if got := runtime.GOMAXPROCS(0); got != before {
		t.Errorf("GOMAXPROCS was left at %d, not %d", got, before)
	}
}

// authority stands in for polkit, which says yes only to a user who is logged in at the machine.
type authority struct{}

type subject struct {
	Kind    string
	Details map[string]dbus.Variant
}

type verdict struct {
	Authorized, Challenge bool
	Details               map[string]string
}

func (authority) CheckAuthorization(subject, string, map[string]string, uint32, string) (verdict, *dbus.Error) {
	return verdict{Authorized: true}, nil
}

func startDaemon(t *testing.T, daemon *exec.Cmd) {
	if err := daemon.Start(); err != nil {
		t.Fatalf("%v: run make test, which fetches dbus and rtkit", err)
	}
	t.Cleanup(func() {
		_ = daemon.Process.Kill()
		_ = daemon.Wait()
	})
}

// privateKit starts the real RealtimeKit daemon on a bus of its own, and returns the address.
func privateKit(t *testing.T) string {
	dir, err := os.MkdirTemp("", "bus") // t.TempDir is closed to other users
	must(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	must(t, os.Chmod(dir, 0o755))
	config := filepath.Join(dir, "bus.conf")
	must(t, os.WriteFile(config, fmt.Appendf(nil, `<busconfig><listen>unix:path=%s/socket</listen><policy context="default">
<allow user="*"/><allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/></policy></busconfig>`, dir), 0o600))
	busDaemon := exec.Command("dbus-daemon", "--nofork", "--nosyslog", "--print-address", "--config-file="+config)
	output, err := busDaemon.StdoutPipe()
	must(t, err)
	startDaemon(t, busDaemon)
	address, err := bufio.NewReader(output).ReadString('\n')
	must(t, err)
	address = strings.TrimSpace(address)

	bus, err := dbus.Connect(address)
	must(t, err)
	t.Cleanup(func() { _ = bus.Close() })
	must(t, bus.Export(authority{}, "/org/freedesktop/PolicyKit1/Authority", "org.freedesktop.PolicyKit1.Authority"))
	_, err = bus.RequestName("org.freedesktop.PolicyKit1", 0)
	must(t, err)

	kit := exec.Command(testenv.Daemon("rtkit-daemon"), "--no-canary", "--no-chroot", "--no-drop-privileges",
		"--no-limit-resources")
	kit.Env = []string{"DBUS_SYSTEM_BUS_ADDRESS=" + address}
	startDaemon(t, kit)
	eventually(t, "RealtimeKit on the bus", func() (owned bool) {
		return bus.BusObject().Call("org.freedesktop.DBus.NameHasOwner", 0, kitName).Store(&owned) == nil && owned
	})
	return address
}

// startBusyThread returns once a thread has done enough work to be worth raising.
func startBusyThread() (tid int, end func()) {
	tids, release := make(chan int), make(chan struct{})
	go func() {
		runtime.LockOSThread() // so that the thread ends with the goroutine
		for ThreadTime() <= kitWork {
		}
		tids <- unix.Gettid()
		<-release
	}()
	return <-tids, func() { close(release) }
}

func TestRealtimeKitRaisesLanesAndBusyThreads(t *testing.T) {
	if !inChild(t, func() string { return privateKit(t) }) {
		return
	}
	dropPrivilege(t)
	limit := softLimit(unix.RLIMIT_RTTIME)
	f := seek(t, 2, "RealtimeKit")
	if got := laneAttributes(f, true); got.Nice != -15 {
		t.Errorf("the short lane has %+v", got)
	}
	// More threads come and go than the daemon is asked to raise at once.
	for range kitThreads + 1 {
		tid, end := startBusyThread()
		f.raiseAll()
		if got := attributes(tid); got.Nice != -15 {
			t.Errorf("a busy thread has %+v", got)
		}
		end()
		eventually(t, "the end of a thread", func() bool { return tid == os.Getpid() || !new(priority).threads()[tid] })
	}
	checkChildIsPlain(t)
	if softLimit(unix.RLIMIT_RTTIME) != limit {
		t.Error("RLIMIT_RTTIME changed")
	}
}

// roleLog is a class that only notes what it is asked for.
type roleLog struct {
	sliced
	asked *[]role
}

func (c roleLog) raise(_ int, r role) bool { *c.asked = append(*c.asked, r); return true }

func TestLanesAreRaisedFirst(t *testing.T) {
	var asked []role
	f := &priority{class: roleLog{asked: &asked}, roles: map[int]role{}, raised: map[int]role{}}
	for _, r := range []role{ordinary, longLane, ordinary, shortLane} {
		tid, end := startBusyThread()
		defer end()
		f.roles[tid] = r
	}
	if f.raiseAll(); asked[0] != shortLane || asked[1] != longLane {
		t.Errorf("the roles were raised in the order %v", asked)
	}
}
