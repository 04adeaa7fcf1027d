package spool

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.etcd.io/bbolt"
)

var flips = flag.Int("flips", 60, "how many bits of a spool of version 1 are flipped, one at a time")

// holding returns a spool whose old file has this content.
func holding(t *testing.T, content []byte) (dir string) {
	dir = t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(dir, oldFile), content, 0o600))
	return dir
}

func small(t *testing.T) []byte {
	content, err := os.ReadFile("testdata/version1.db")
	require.NoError(t, err)
	return content
}

// released returns a file that release b137e7d wrote, and was killed over. Its links are
// "shed" and "Gate". It has branch pages, free pages, and a message that is longer than a page.
func released(t *testing.T) []byte {
	file, err := os.Open("testdata/b137e7d.db.gz")
	require.NoError(t, err)
	defer file.Close()
	unzipped, err := gzip.NewReader(file)
	require.NoError(t, err)
	content, err := io.ReadAll(unzipped)
	require.NoError(t, err)
	return content
}

// readByBolt returns a link's messages in order, and then its commands.
func readByBolt(t *testing.T, dir, link string) (all []string) {
	db, err := bbolt.Open(filepath.Join(dir, oldFile), 0o600, &bbolt.Options{ReadOnly: true})
	require.NoError(t, err)
	defer db.Close()
	require.NoError(t, db.View(func(tx *bbolt.Tx) error {
		buckets := tx.Bucket([]byte("links")).Bucket([]byte(link))
		for _, name := range []string{"kept", "droppable"} {
			require.NoError(t, buckets.Bucket([]byte(name)).ForEach(func(key, value []byte) error {
				all = append(all, string(key)+string(value[1:]))
				return nil
			}))
		}
		slices.Sort(all)
		for i := range all {
			all[i] = all[i][8:]
		}
		return buckets.Bucket([]byte("commands")).ForEach(func(_, value []byte) error {
			all = append(all, string(value))
			return nil
		})
	}))
	return all
}

// readUpgraded returns the same as readByBolt.
func readUpgraded(t *testing.T, dir, link string) (all []string) {
	s, err := Open(dir, quiet)
	require.NoError(t, err)
	defer s.Close()
	q, earlier, err := s.Queue(link, Config{Limit: 1 << 40})
	require.NoError(t, err)
	for _, m := range messagesIn(t, q) {
		all = append(all, m.Device+string(m.Body))
	}
	for _, c := range earlier.Begun {
		all = append(all, string(c.encode()))
	}
	assert.NoFileExists(t, filepath.Join(dir, oldFile))
	assert.NoDirExists(t, filepath.Join(dir, workDir))
	return all
}

// testdata/version1.db was copied from a gateway that was killed. It must open for ever.
func TestVersion1Opens(t *testing.T) {
	s, q, earlier := open(t, holding(t, small(t)), 1<<20)
	defer s.Close()
	var got []string
	for _, m := range messagesIn(t, q) {
		_, rest, _ := strings.Cut(string(m.Body), `"payload"`)
		got = append(got, m.Device+rest)
	}
	assert.Equal(t, []string{`5:"6f6e65","from":5}`, `12:"74776f","from":12}`, `:"7468726565"}`, `5:"666f7572","from":5}`}, got)
	assert.Equal(t, MarkOf("5", 4, []byte("four")), earlier.Marks[len(earlier.Marks)-1])
	assert.Equal(t, []Command{
		{Device: "0", ID: []byte(`"all-off"`)}, {Device: "0", ID: []byte(`"all-off"`), Status: "sent"}, {Device: "9", ID: []byte(`17`)},
	}, earlier.Begun)
	add(t, q, "five", nil)
	assert.Equal(t, "five", bodies(t, q)[4])
}

func TestASpoolOfTheSecondReleaseOpensWhole(t *testing.T) {
	dir := holding(t, released(t))
	shed, gate := readByBolt(t, dir, "shed"), readByBolt(t, dir, "Gate")
	require.Greater(t, len(shed), 200)
	assert.Equal(t, shed, readUpgraded(t, dir, "shed"))
	assert.Equal(t, gate, readUpgraded(t, dir, "Gate"))
	assert.NoFileExists(t, filepath.Join(dir, "damaged-"+oldFile))
}

func TestGoingBackToAnEarlierReleaseAndForthLosesNothing(t *testing.T) {
	dir := t.TempDir()
	s, q, _ := open(t, dir, 1000)
	for range 9 {
		q.Published(add(t, q, "published", nil))
	}
	add(t, q, "waiting", nil)
	require.NoError(t, s.Close())
	require.NoError(t, os.WriteFile(filepath.Join(dir, oldFile), small(t), 0o600))
	want := append([]string{"5waiting"}, readByBolt(t, dir, "shed")...)
	assert.Equal(t, want, readUpgraded(t, dir, "shed"))
}

// Each state is one that a kill can leave.
func TestAnUpgradeThatWasCutShortIsFinished(t *testing.T) {
	content := released(t)
	done := holding(t, content)
	want := readByBolt(t, done, "shed")
	require.Equal(t, want, readUpgraded(t, done, "shed"))
	files := filesIn(t, done, "*-*")
	require.Len(t, files, 3)

	for moved := -1; moved <= len(files); moved++ {
		dir := holding(t, content)
		work := filepath.Join(dir, workDir)
		require.NoError(t, os.MkdirAll(linkDir(work, "shed"), 0o700))
		require.NoError(t, os.MkdirAll(linkDir(dir, "shed"), 0o700))
		for i, path := range files {
			lines, err := os.ReadFile(path)
			require.NoError(t, err)
			place := work
			if moved < 0 {
				lines = lines[:len(lines)/2]
			} else if i < moved {
				place = dir
			}
			require.NoError(t, os.WriteFile(filepath.Join(linkDir(place, "shed"), filepath.Base(path)), lines, 0o600))
		}
		if moved >= 0 {
			require.NoError(t, os.Rename(filepath.Join(dir, oldFile), filepath.Join(work, oldFile)))
		}
		assert.Equal(t, want, readUpgraded(t, dir, "shed"), "%d files were moved", moved)
	}
}

func TestAnUpgradeSurvivesKills(t *testing.T) {
	const variable = "SPOOL_TO_UPGRADE"
	if dir := os.Getenv(variable); dir != "" {
		fmt.Println()
		_, err := Open(dir, quiet)
		require.NoError(t, err)
		return
	}
	if testing.Short() {
		t.Skip("starts processes")
	}
	dir := holding(t, small(t))
	db, err := bbolt.Open(filepath.Join(dir, oldFile), 0o600, &bbolt.Options{NoSync: true})
	require.NoError(t, err)
	require.NoError(t, db.Update(func(tx *bbolt.Tx) error {
		for n := range uint64(4000) {
			bucket := tx.Bucket([]byte("links")).Bucket([]byte("shed")).Bucket([]byte([]string{"kept", "droppable"}[n%2]))
			require.NoError(t, bucket.Put(binary.BigEndian.AppendUint64(nil, 100+n), fmt.Appendf(nil, "\x015\"%01000d\"", n)))
		}
		return nil
	}))
	require.NoError(t, db.Close())
	want := readByBolt(t, dir, "shed")

	// Each run gets a little longer than the last, until one has time to finish.
	kills := 0
	for life := time.Millisecond; ; life, kills = life*5/4, kills+1 {
		child := exec.Command(os.Args[0], "-test.run", t.Name())
		child.Env = append(os.Environ(), variable+"="+dir)
		out, err := child.StdoutPipe()
		require.NoError(t, err)
		require.NoError(t, child.Start())
		_, _ = out.Read(make([]byte, 1)) // it has begun
		kill := time.AfterFunc(life, func() { _ = child.Process.Kill() })
		rest, _ := io.ReadAll(out)
		err = child.Wait()
		if kill.Stop() {
			require.NoError(t, err, "%s", rest)
			break
		}
	}
	t.Log(kills, "kills")
	assert.True(t, slices.Equal(want, readUpgraded(t, dir, "shed")))
}

// bbolt doubles its file up to 1 GiB, and then cannot map it on a 32-bit system.
func TestAHugeFileOfVersion1Opens(t *testing.T) {
	if os.PathSeparator != '/' {
		t.Skip("needs sparse files")
	}
	// A page of messages is moved beyond 4 GiB.
	const pageSize, far = 4096, 1<<20 + 7
	content := released(t)
	want := readByBolt(t, holding(t, content), "shed")
	var moved []byte
	for page := range slices.Chunk(content, pageSize) {
		if native.Uint16(page[8:]) != branchPage {
			continue
		}
		child := page[pageHeader+8:]
		if at := native.Uint64(child) * pageSize; moved == nil && bytes.Contains(content[at:at+pageSize], []byte(want[0][1:])) {
			moved = slices.Clone(content[at : at+pageSize])
			native.PutUint64(moved, far)
		}
	}
	require.NotNil(t, moved)
	for page := range slices.Chunk(content, pageSize) {
		if child := page[pageHeader+8:]; native.Uint16(page[8:]) == branchPage && bytes.Equal(content[native.Uint64(child)*pageSize:][8:pageSize], moved[8:]) {
			native.PutUint64(child, far)
		}
	}
	dir := holding(t, content)
	require.NoError(t, writeAt(filepath.Join(dir, oldFile), moved, far*pageSize))
	assert.Equal(t, want, readUpgraded(t, dir, "shed"))
}

// Version 1 has no checksums, so a flipped bit can change a value or take a whole page with it.
func TestAFlippedBitInVersion1NeverStopsTheUpgrade(t *testing.T) {
	content := released(t)
	whole := len(readByBolt(t, holding(t, content), "shed"))
	random := rand.New(rand.NewPCG(1, 2))
	harmless := 0
	for range *flips {
		at := random.IntN(len(content)/4096)*4096 + random.IntN(128) // where the structure is
		spoilt := slices.Clone(content)
		spoilt[at] ^= 1 << random.IntN(8)
		dir := holding(t, spoilt)
		if got := readUpgraded(t, dir, "shed"); len(got) >= whole-1 {
			harmless++
		}
		require.NoError(t, os.RemoveAll(dir))
	}
	assert.Greater(t, harmless, *flips*3/4)
}

func TestADamagedFileOfVersion1IsKept(t *testing.T) {
	spoilt := bytes.ReplaceAll(small(t), []byte("\x0212{"), []byte("\x02#2{"))
	dir := holding(t, spoilt)
	assert.Len(t, readUpgraded(t, dir, "shed"), 3+3)
	kept, err := os.ReadFile(filepath.Join(dir, "damaged-"+oldFile))
	require.NoError(t, err)
	assert.True(t, bytes.Equal(spoilt, kept))
}

func TestAFileThatIsNotOursIsRefusedAndLeftAlone(t *testing.T) {
	foreign := bytes.ReplaceAll(bytes.ReplaceAll(small(t), []byte("links"), []byte("users")), []byte("framewire"), []byte("elsewhere"))
	for _, content := range [][]byte{foreign, []byte(strings.Repeat("text\n", 9000)), small(t)[:50]} {
		dir := holding(t, content)
		_, err := Open(dir, quiet)
		assert.ErrorContains(t, err, "move it aside")
		after, _ := os.ReadFile(filepath.Join(dir, oldFile))
		assert.True(t, bytes.Equal(content, after))
	}
}

func TestASpoolThatAnEarlierReleaseIsUsingIsLeftAlone(t *testing.T) {
	t.Parallel()
	dir := holding(t, small(t))
	db, err := bbolt.Open(filepath.Join(dir, oldFile), 0o600, nil)
	require.NoError(t, err)
	defer db.Close()
	_, err = Open(dir, quiet)
	assert.ErrorContains(t, err, "is in use")
}

// It has the file open, and would go on to acknowledge messages into one that is deleted.
func TestAnEarlierReleaseThatWaitsForTheLockDoesNotGetIt(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("a file that is open cannot be moved")
	}
	synctest.Test(t, func(t *testing.T) {
		dir := holding(t, small(t))
		waiting, err := os.Open(filepath.Join(dir, oldFile))
		require.NoError(t, err)
		defer waiting.Close()
		s, _, _ := open(t, dir, 1000)
		defer s.Close()
		time.Sleep(lockWait)
		assert.ErrorIs(t, tryLock(waiting), errLocked)
		time.Sleep(time.Minute)
		assert.NoError(t, tryLock(waiting), "the old file's space is given back")
	})
}
