package sysmon

import (
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"sync"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

func sleeps(t *testing.T) (total int) {
	files, _ := filepath.Glob("/proc/self/task/*/status")
	for _, file := range files {
		status, _ := os.ReadFile(file)
		if found := regexp.MustCompile(`\nvoluntary_ctxt_switches:\s*(\d+)`).FindSubmatch(status); found != nil {
			count, _ := strconv.Atoi(string(found[1]))
			total += count
		}
	}
	if total == 0 {
		t.Fatal("the kernel counts no sleeps")
	}
	return total
}

// Left alone, the monitor sleeps some sixty times after each of these waits. A slow machine makes it fewer.
func TestWorkThatComesAndGoesWakesFewThreads(t *testing.T) {
	const rounds = 20
	before, began := sleeps(t), time.Now()
	for range rounds {
		_, _ = unix.Poll(nil, 25)
		for end := time.Now().Add(5 * time.Millisecond); time.Now().Before(end); {
			_, _ = unix.Poll(nil, 0)
		}
	}
	if count, most := sleeps(t)-before, 10*rounds+int(time.Since(began).Milliseconds()); count > most {
		t.Errorf("threads slept %d times, where %d is the most", count, most)
	}
}

// Each goroutine blocks its thread while others wait to run, so it is the monitor that starts the next thread.
func TestOtherThreadsKeepTheirSlack(t *testing.T) {
	var ended sync.WaitGroup
	for range 32 {
		ended.Go(func() {
			if slack, err := unix.PrctlRetInt(unix.PR_GET_TIMERSLACK, 0, 0, 0, 0); err != nil || slack >= int(time.Millisecond) {
				t.Errorf("a slack of %d ns, %v", slack, err)
			}
			_, _ = unix.Poll(nil, 200)
		})
	}
	ended.Wait()
}
