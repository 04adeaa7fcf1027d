package gatewaytest

import (
	"bytes"
	"fmt"
	"io"
	"io/fs"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime/debug"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// patience bounds every wait, so that a fault fails a test and does not hang it.
const patience = time.Minute

var binDir string

func TestMain(m *testing.M) {
	var err error
	if binDir, err = os.MkdirTemp("", "gatewaytest"); err != nil {
		panic(err)
	}
	defer os.RemoveAll(binDir) //nolint:errcheck // it is among the temporary files
	m.Run()
}

// build makes the command once, with the race detector if the tests have it.
var build = sync.OnceValue(func() error {
	// go test keeps a result until a directory that the test has read changes. It cannot
	// see what the go command reads.
	_ = filepath.WalkDir("../..", func(_ string, entry fs.DirEntry, _ error) error {
		if entry != nil && entry.IsDir() && slices.Contains([]string{".git", ".ci", "testdata"}, entry.Name()) {
			return fs.SkipDir
		}
		return nil
	})
	args := []string{"build", "-o", binDir}
	if info, ok := debug.ReadBuildInfo(); ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		args = append(args, "-race")
	}
	if out, err := exec.Command("go", append(args, "../../cmd/framewire")...).CombinedOutput(); err != nil {
		return fmt.Errorf("%w: %s", err, out)
	}
	return nil
})

// tool returns the path of a program, or skips the test.
func tool(t testing.TB, name string) string {
	if testing.Short() {
		t.Skip("needs the go command and a broker")
	}
	for _, candidate := range []string{name, "/usr/sbin/" + name, "../../.ci/bin/" + name} {
		if path, err := exec.LookPath(candidate); err == nil {
			return path
		}
	}
	require.Empty(t, os.Getenv("FRAMEWIRE_REQUIRE_TOOLS"), "%s is not installed", name)
	t.Skipf("%s is not installed; .ci/run installs it", name)
	return ""
}

// eventually waits for something that another process does.
func eventually(t testing.TB, what string, done func() bool) {
	t.Helper()
	poll := time.NewTicker(5 * time.Millisecond)
	defer poll.Stop()
	for limit := time.Now().Add(patience); !done(); <-poll.C {
		require.True(t, time.Now().Before(limit), "timed out waiting for %s", what)
	}
}

// process is a running program, with all that it has printed.
type process struct {
	t    testing.TB
	cmd  *exec.Cmd
	done chan struct{}

	mu     sync.Mutex
	output bytes.Buffer
}

func (p *process) Write(b []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.output.Write(b)
}

func (p *process) log() string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.output.String()
}

func spawn(t testing.TB, env []string, path string, args ...string) *process {
	p := &process{t: t, cmd: exec.Command(path, args...), done: make(chan struct{})}
	p.cmd.Env = slices.Concat(os.Environ(), []string{"XDG_STATE_HOME=" + t.TempDir()}, env)
	p.cmd.Stdout, p.cmd.Stderr = p, p
	p.cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	require.NoError(t, p.cmd.Start())
	go func() {
		defer close(p.done)
		_ = p.cmd.Wait() // the status tells
	}()
	t.Cleanup(func() {
		p.kill()
		log := p.log()
		assert.NotRegexp(t, "DATA RACE|panic:", log)
		if t.Failed() {
			t.Logf("%v:\n%s", p.cmd, log[max(len(log)-4000, 0):])
		}
	})
	return p
}

// framewire starts the command, with a line of words and more arguments after it.
func framewire(t testing.TB, env []string, line string, more ...string) *process {
	require.NoError(t, build())
	return spawn(t, env, filepath.Join(binDir, "framewire"), append(strings.Fields(line), more...)...)
}

// await waits for a pattern in the output, and returns its last group.
func (p *process) await(pattern string) string {
	p.t.Helper()
	var match []string
	re := regexp.MustCompile(pattern)
	eventually(p.t, pattern, func() bool {
		over := p.hasEnded()
		match = re.FindStringSubmatch(p.log())
		require.False(p.t, over && match == nil, "it ended without printing %s", pattern)
		return match != nil
	})
	return match[len(match)-1]
}

func (p *process) hasEnded() bool {
	select {
	case <-p.done:
		return true
	default:
		return false
	}
}

func (p *process) wait() (status int) {
	p.t.Helper()
	eventually(p.t, "the end of the process", p.hasEnded)
	return p.cmd.ProcessState.ExitCode()
}

func (p *process) signal(s syscall.Signal) { _ = p.cmd.Process.Signal(s) } // it may have ended

func (p *process) kill() {
	p.signal(syscall.SIGKILL)
	<-p.done
}

func (p *process) terminate() (status int) {
	p.t.Helper()
	p.signal(syscall.SIGTERM)
	return p.wait()
}

// peakMemory returns the most that the process has had resident, in KiB.
func (p *process) peakMemory() float64 {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.cmd.Process.Pid))
	require.NoError(p.t, err)
	size, err := strconv.ParseFloat(string(regexp.MustCompile(`VmHWM:\s*(\d+)`).FindSubmatch(status)[1]), 64)
	require.NoError(p.t, err)
	return size
}

// gateway starts one with the link "shed", and with its metrics on a free port.
func gateway(t testing.TB, broker, flags, endpoint string) *process {
	return framewire(t, nil, "gateway --name shed --metrics :0 --broker "+broker+" "+flags, endpoint)
}

func (p *process) scrape() string {
	response, err := http.Get(p.await(`http://127\.0\.0\.1:\d+/metrics`))
	require.NoError(p.t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	require.NoError(p.t, err)
	return string(text)
}

// metric adds up the series of a metric that have a label's value, or all if that is "".
func (p *process) metric(name, value string) (sum int) {
	p.t.Helper()
	found := false
	for line := range strings.Lines(p.scrape()) {
		if strings.HasPrefix(line, "framewire_"+name+"{") && (value == "" || strings.Contains(line, `="`+value+`"`)) {
			number, err := strconv.ParseFloat(strings.Fields(line)[1], 64)
			require.NoError(p.t, err)
			sum, found = sum+int(number), true
		}
	}
	require.True(p.t, found, "no metric %s with %q", name, value)
	return sum
}

func (p *process) awaitMetric(name, value string, want int) {
	p.t.Helper()
	eventually(p.t, fmt.Sprint(name, " ", value, " to be ", want), func() bool { return p.metric(name, value) == want })
}

var (
	portsMu  sync.Mutex
	nextPort = 10_000 + os.Getpid()%200*100
)

// freeAddress returns one on loopback for a server that is started later, or again. It is
// below the range from which the system gives ports to other sockets meanwhile.
func freeAddress(t testing.TB) string {
	portsMu.Lock()
	defer portsMu.Unlock()
	for ; nextPort < 32_000; nextPort++ {
		if listener, err := net.Listen("tcp", fmt.Sprint("127.0.0.1:", nextPort)); err == nil {
			nextPort++
			require.NoError(t, listener.Close())
			return listener.Addr().String()
		}
	}
	require.FailNow(t, "no free port")
	return ""
}

func writeFile(t testing.TB, dir, name, content string) string {
	path := filepath.Join(dir, name)
	require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}
