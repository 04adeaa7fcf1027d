package spool

import (
	"bytes"
	"context"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

var quiet = slog.New(slog.DiscardHandler)

func open(t testing.TB, dir string, limit int64) (*Spool, *Queue, Earlier) {
	return openWith(t, dir, quiet, Config{Limit: limit})
}

func openWith(t testing.TB, dir string, log *slog.Logger, config Config) (*Spool, *Queue, Earlier) {
	s, err := Open(dir, log)
	require.NoError(t, err)
	config.OnFull = func(bool) {}
	q, earlier, err := s.Queue("shed", config)
	require.NoError(t, err)
	return s, q, earlier
}

// add stores a message. One with a mark is kept.
func add(t require.TestingT, q *Queue, body string, mark *Mark) uint64 {
	number, err := q.Add(context.Background(), Message{Device: "5", Body: []byte(body)}, mark)
	require.NoError(t, err)
	require.NoError(t, q.AwaitStored(context.Background(), number))
	return number
}

func messagesIn(t require.TestingT, q *Queue) (all []Message) {
	for last := uint64(0); ; last = all[len(all)-1].Number {
		messages, err := q.After(last, 3)
		require.NoError(t, err)
		if len(messages) == 0 {
			return all
		}
		all = append(all, messages...)
	}
}

func bodies(t require.TestingT, q *Queue) (all []string) {
	for _, m := range messagesIn(t, q) {
		all = append(all, string(m.Body))
	}
	return all
}

// afterCrash returns a copy of a spool as it is.
func afterCrash(t *testing.T, dir string) string {
	copied := t.TempDir()
	require.NoError(t, os.CopyFS(copied, os.DirFS(linkDir(dir, "shed"))))
	spool := t.TempDir()
	require.NoError(t, os.Rename(copied, linkDir(spool, "shed")))
	for _, path := range filesIn(t, spool, "*") {
		require.NoError(t, os.Chtimes(path, time.Time{}, time.Now())) // by the test's clock
	}
	return spool
}

func filesIn(t *testing.T, dir, pattern string) []string {
	paths, err := filepath.Glob(filepath.Join(linkDir(dir, "shed"), pattern))
	require.NoError(t, err)
	return paths
}

// The model is a list, from which the oldest unkept message goes while the rest fills the limit.
func TestQueueAgreesWithAList(t *testing.T) {
	type entry struct {
		number uint64
		body   string
		kept   bool
	}
	sizeOf := func(model ...entry) (size int64) {
		for _, e := range model {
			size += int64(len("5 - ")+len(e.body)) + recordOverhead
			if e.kept {
				size += int64(len("0:0") - len("-"))
			}
		}
		return size
	}
	const limit = 400
	for _, onDisk := range []bool{false, true} {
		rapid.Check(t, func(r *rapid.T) {
			dir, steps := "", 60
			if onDisk {
				dir, steps = t.TempDir(), 24
			}
			s, q, _ := open(t, dir, limit)
			defer func() { require.NoError(r, s.Close()) }()
			var model []entry
			for i, step := range rapid.SliceOfN(rapid.IntRange(0, 19), 12, steps).Draw(r, "steps") {
				switch body := strconv.Itoa(100_000 + i); {
				case step < 12:
					model = append(model, entry{add(r, q, body, nil), body, false})
				case step < 17:
					model = append(model, entry{add(r, q, body, &Mark{}), body, true})
				case step < 19 && len(model) > 2:
					q.Published(model[2].number)
					model = model[3:]
				case onDisk && q.Stats().Dropped == 0: // else the dropped may come back, if there is room
					require.NoError(r, s.Close())
					s, q, _ = open(t, dir, limit)
				}
				for {
					oldest := slices.IndexFunc(model, func(e entry) bool { return !e.kept })
					if oldest < 0 || sizeOf(model...)-sizeOf(model[oldest]) < limit {
						break
					}
					model = slices.Delete(model, oldest, oldest+1)
				}
				var want []string
				for _, e := range model {
					want = append(want, e.body)
				}
				require.Equal(r, want, bodies(r, q))
				require.Equal(r, sizeOf(model...), q.Stats().Bytes)
				if step < 17 {
					require.Equal(r, sizeOf(model...) >= limit, q.Full())
				}
			}
		})
	}
}

func TestABacklogIsInSmallFilesThatGoAsItIsPublished(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir := t.TempDir()
		s, q, _ := open(t, dir, 1<<30)
		var want []string
		for n := range 90 {
			want = append(want, strconv.Itoa(n)+strings.Repeat("0", 100_000))
			add(t, q, want[n], []*Mark{nil, {}, {}}[n%3])
		}
		require.NoError(t, s.Close())
		for _, path := range filesIn(t, dir, "*") {
			info, err := os.Stat(path)
			require.NoError(t, err)
			assert.Less(t, info.Size(), int64(2*segmentSize))
		}

		s, q, _ = open(t, dir, 1<<30)
		assert.False(t, slices.ContainsFunc(q.kept.segments, func(s *segment) bool { return s.loaded }), "it is not held in memory")
		q.Published(50)
		require.NoError(t, s.Close())
		s, q, _ = open(t, dir, 1<<30)
		defer s.Close()
		assert.EqualValues(t, 40, q.Stats().Messages)
		assert.True(t, slices.Equal(want[50:], bodies(t, q)))
		q.Published(90)
		time.Sleep(3 * tidyInterval)
		assert.Zero(t, q.Stats())
		assert.Equal(t, filesIn(t, dir, progressFile), filesIn(t, dir, "*"))
	})
}

// The checksums are from another program.
func TestVersion2Opens(t *testing.T) {
	dir := t.TempDir()
	require.NoError(t, os.CopyFS(dir, os.DirFS("testdata/version2")))
	s, q, earlier := openWith(t, dir, quiet, Config{Limit: 1000, MaxMessage: 100})
	defer s.Close()
	assert.Equal(t, []Message{{2, "", []byte(`{"n":2}`)}, {3, "12", []byte(`{"n":3}`)}, {7, "5", []byte(`{"n":0}`)}}, messagesIn(t, q))
	assert.Equal(t, Earlier{
		Marks:      []Mark{{"12", 4, 0xabc}},
		Begun:      []Command{{Device: "5", ID: []byte(`"on"`)}, {Device: "5", ID: []byte(`"on"`), Status: "delivered"}},
		TurnedAway: []Command{{Device: "9", ID: []byte(`17`), Status: "not-sent", Error: "it expired"}},
	}, earlier)
}

func TestAFlippedBitAnywhereCostsOnlyTheRecordThatItIsIn(t *testing.T) {
	// entries returns all that a run would use, with each record's number.
	entries := func(dir string, log *slog.Logger) (all []string) {
		q := (&Spool{dir: dir, log: log}).newQueue("shed", Config{})
		earlier, err := q.load()
		require.NoError(t, err)
		for _, m := range messagesIn(t, q) {
			all = append(all, fmt.Sprint(m))
		}
		for _, c := range slices.Concat(earlier.Begun, earlier.TurnedAway) {
			all = append(all, fmt.Sprint(c))
		}
		aside, err := q.aside.next(0)
		require.NoError(t, err)
		for _, r := range aside {
			all = append(all, fmt.Sprint(r))
		}
		return all
	}
	dir := t.TempDir()
	require.NoError(t, os.CopyFS(dir, os.DirFS("testdata/version2")))
	whole := entries(dir, quiet)
	require.Len(t, whole, 6)
	published := fmt.Sprint(Message{1, "5", []byte(`{"n":1}`)})
	step := 1
	if testing.Short() {
		step = 11
	}
	for _, path := range filesIn(t, dir, "*") {
		content, err := os.ReadFile(path)
		require.NoError(t, err)
		for bit := 0; bit < 8*len(content); bit += step {
			content[bit/8] ^= 1 << (bit % 8)
			file, err := os.OpenFile(path, os.O_WRONLY, 0)
			require.NoError(t, err)
			_, err = file.Write(content)
			require.NoError(t, err)
			var log bytes.Buffer
			got := entries(dir, slog.New(slog.NewTextHandler(&log, nil)))
			if filepath.Base(path) == progressFile {
				require.Equal(t, append([]string{published}, whole...), got, "a repeat, and no loss")
			} else {
				require.Subset(t, whole, got, "%s, bit %d", path, bit)
				require.GreaterOrEqual(t, len(got), len(whole)-1, "%s, bit %d", path, bit)
			}
			require.Contains(t, log.String(), "damaged")
			for _, copied := range filesIn(t, dir, "damaged-*") {
				require.NoError(t, os.Remove(copied))
			}
			content[bit/8] ^= 1 << (bit % 8)
			_, err = file.WriteAt(content, 0)
			require.NoError(t, err)
			require.NoError(t, file.Close())
		}
	}
}

func TestAWriteThatWasCutShortHarmsNoOther(t *testing.T) {
	for _, left := range []int64{0, 5, 30} {
		dir := t.TempDir()
		s, q, _ := open(t, dir, 1000)
		add(t, q, "first", &Mark{})
		add(t, q, "second", &Mark{})
		require.NoError(t, s.Close())
		require.NoError(t, os.Truncate(filesIn(t, dir, "kept-*")[0], left))
		s, q, _ = open(t, dir, 1000)
		add(t, q, "third", &Mark{})
		require.NoError(t, s.Close())

		s, q, _ = open(t, dir, 1000)
		assert.Equal(t, map[bool][]string{true: {"first", "third"}, false: {"third"}}[left == 30], bodies(t, q))
		require.NoError(t, s.Close())
	}
}

func TestDamageWhileRunningIsPassedOverAndKept(t *testing.T) {
	dir := t.TempDir()
	s, q, _ := open(t, dir, 1000)
	defer s.Close()
	for _, body := range []string{"21.4", "21.5", "21.6"} {
		add(t, q, body, nil)
	}
	path := filesIn(t, dir, "droppable-*")[0]
	content, err := os.ReadFile(path)
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(path, bytes.Replace(content, []byte("21.5"), []byte("31.5"), 1), 0o600))
	assert.Equal(t, []string{"21.4", "21.6"}, bodies(t, q))
	assert.EqualValues(t, 2, q.Stats().Messages)
	assert.Len(t, filesIn(t, dir, "damaged-droppable-*"), 1)
}

func TestEachNameHasADirectoryOfItsOwn(t *testing.T) {
	dir := t.TempDir()
	s, err := Open(dir, quiet)
	require.NoError(t, err)
	want := map[string]int64{"shed": 1, "Shed": 1, "..": 1, "küche": 1}
	for name := range want {
		q, _, err := s.Queue(name, Config{Limit: 1000})
		require.NoError(t, err)
		add(t, q, "x", nil)
	}
	require.NoError(t, s.Close())
	assert.NotEqual(t, strings.ToLower(linkDir(dir, "Shed")), strings.ToLower(linkDir(dir, "shed")))

	s, _, _ = open(t, dir, 1000)
	defer s.Close()
	unclaimed, err := s.Unclaimed()
	require.NoError(t, err)
	delete(want, "shed")
	assert.Equal(t, want, unclaimed)
}

func TestALaterVersionIsRefused(t *testing.T) {
	dir := t.TempDir()
	require.NoError(t, os.Mkdir(filepath.Join(dir, "v3-shed"), 0o700))
	_, err := Open(dir, quiet)
	assert.ErrorContains(t, err, "version 3")
}

func TestADiskThatFailsHoldsMessagesBackAndLosesNone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, q, _ := open(t, t.TempDir(), 1<<30)
		defer s.Close()
		first := add(t, q, "first", nil)
		obstacle := q.kept.path(first + 1)
		require.NoError(t, os.MkdirAll(filepath.Join(obstacle, "in the way"), 0o700))

		second, err := q.Add(t.Context(), Message{Body: make([]byte, maxStaged)}, &Mark{})
		require.NoError(t, err)
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute+tidyInterval/2)
		defer cancel()
		q.Published(first)
		safe := make(chan struct{})
		q.WhenSafe(second, func() { close(safe) })
		select {
		case <-safe:
			require.Fail(t, "it is not on the disk")
		case <-ctx.Done():
		}
		_, err = q.Add(ctx, Message{Body: []byte("third")}, nil)
		assert.ErrorIs(t, err, context.DeadlineExceeded, "memory is bounded meanwhile")
		assert.True(t, q.Full())
		assert.NoFileExists(t, q.droppable.path(first), "what has been published still makes room")

		require.NoError(t, os.RemoveAll(obstacle))
		<-safe
		assert.False(t, q.Full())
		assert.Len(t, bodies(t, q), 1)
	})
}

func TestInMemoryOnlyWhatIsPublishedIsSafe(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, q, _ := open(t, "", 1000)
		defer s.Close()
		number := add(t, q, "x", &Mark{})
		calls := 0
		q.WhenSafe(number, func() { calls++ })
		time.Sleep(time.Minute)
		assert.Zero(t, calls)
		q.Published(number)
		assert.Equal(t, 1, calls)
	})
}

func TestMarksOutlastOnlyACrashThatFollowsClosely(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir := t.TempDir()
		marksIn := func(dir string) []Mark {
			s, _, earlier := open(t, dir, 1000)
			defer s.Close()
			return earlier.Marks
		}
		s, q, _ := open(t, dir, 1000)
		mark := MarkOf("5", 3, []byte("x"))
		q.Published(add(t, q, "x", &mark))
		time.Sleep(tidyInterval)
		synctest.Wait()
		assert.Equal(t, []Mark{mark}, marksIn(afterCrash(t, dir)))
		add(t, q, "y", nil)
		time.Sleep(tidyInterval)
		synctest.Wait()
		assert.Empty(t, marksIn(afterCrash(t, dir)))

		add(t, q, "x", &mark)
		require.NoError(t, s.Close())
		assert.Empty(t, marksIn(afterCrash(t, dir)))
	})
}

// A board without a battery for its clock may start in the past.
func TestMarksDoNotOutlastALongStopOrAClockThatWentBack(t *testing.T) {
	for _, age := range []time.Duration{time.Hour, -time.Hour} {
		dir := t.TempDir()
		require.NoError(t, os.CopyFS(dir, os.DirFS("testdata/version2")))
		require.NoError(t, os.Chtimes(filesIn(t, dir, "kept-*")[0], time.Time{}, time.Now().Add(-age)))
		s, _, earlier := open(t, dir, 1000)
		assert.Empty(t, earlier.Marks, age)
		require.NoError(t, s.Close())
	}
}

// A run that went on would number its messages from 1. A later one that could read the file
// would take those for published.
func TestProgressThatCannotBeReadStopsTheStart(t *testing.T) {
	dir := t.TempDir()
	require.NoError(t, os.MkdirAll(filepath.Join(linkDir(dir, "shed"), progressFile), 0o700))
	s, err := Open(dir, quiet)
	require.NoError(t, err)
	defer s.Close()
	_, _, err = s.Queue("shed", Config{Limit: 1000})
	assert.ErrorContains(t, err, progressFile)
}

// After a power cut, some file systems show a deleted file's blocks at the end of one that was growing.
func TestRecordsOfADeletedFileHideNoOthers(t *testing.T) {
	dir := t.TempDir()
	s, q, _ := open(t, dir, 1000)
	q.Published(add(t, q, "published", &Mark{}))
	stale, err := os.ReadFile(q.kept.path(1))
	require.NoError(t, err)
	require.NoError(t, s.Close())
	s, q, _ = open(t, dir, 1000)
	path := q.kept.path(add(t, q, "waiting", &Mark{}))
	require.NoError(t, s.Close())
	content, err := os.ReadFile(path)
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(path, append(content, stale...), 0o600))

	s, q, _ = open(t, dir, 1000)
	defer s.Close()
	assert.Equal(t, []string{"waiting"}, bodies(t, q))
	add(t, q, "new", &Mark{})
	assert.Equal(t, []string{"waiting", "new"}, bodies(t, q))
}

func TestEachLogOfCommandsKeepsItsLatest(t *testing.T) {
	dir := t.TempDir()
	s, q, _ := open(t, dir, 1000)
	_, err := q.LogBegun(Command{ID: []byte(`"early"`)})
	require.NoError(t, err)
	const flood = 3 * RememberedCommands
	for id := range flood {
		number, err := q.LogTurnedAway(Command{ID: []byte(strconv.Itoa(id)), Error: strings.Repeat("x", 60)})
		require.NoError(t, err)
		if id%2000 == 0 {
			require.NoError(t, q.AwaitStored(t.Context(), number))
		}
	}
	require.NoError(t, s.Close())
	s, q, earlier := open(t, dir, 1000)
	defer s.Close()
	assert.Len(t, earlier.Begun, 1)
	assert.InDelta(t, 2*RememberedCommands, len(earlier.TurnedAway), RememberedCommands-1)
	assert.Equal(t, strconv.Itoa(flood-1), string(earlier.TurnedAway[len(earlier.TurnedAway)-1].ID))
	assert.False(t, q.Full(), "commands take no room from messages")
}

func TestWhatIsSetAsideWaitsForABrokerThatTakesIt(t *testing.T) {
	dir := t.TempDir()
	large := strings.Repeat("x", 600)
	s, q, _ := open(t, dir, 1000)
	for range 2 {
		_, err := q.SetAside(Message{Device: "5", Body: []byte(large)})
		require.NoError(t, err)
	}
	_, err := q.SetAside(Message{Device: "5", Body: []byte(large)})
	assert.ErrorContains(t, err, "--spool-size")
	add(t, q, "small", nil)
	assert.False(t, q.Full())
	require.NoError(t, s.Close())

	for i, config := range []Config{{Limit: 2000}, {Limit: 2000, MaxMessage: 599}, {Limit: 1000, MaxMessage: 600}, {Limit: 2000, MaxMessage: 600}, {Limit: 2000}} {
		s, q, _ = openWith(t, dir, quiet, config)
		if i < 3 {
			assert.Equal(t, []string{"small"}, bodies(t, q))
			assert.EqualValues(t, 2, q.Stats().SetAside)
		} else {
			assert.Equal(t, []string{"small", large, large}, bodies(t, q))
			assert.Empty(t, filesIn(t, dir, "aside-*"))
		}
		require.NoError(t, s.Close())
	}
}
