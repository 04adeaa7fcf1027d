package node

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
)

// Numbering carries a sender's sequence numbers over from one run to the next.
//
// Firmware acknowledges and drops a message that has the number it saw last. A run that
// does not prime must therefore not start at a random number. So each endpoint has a
// small file, which says where to start. A nil Numbering keeps nothing.
type Numbering struct {
	file    *os.File
	highest int // numbers run from 1 to this
	acked   int // the last that was acknowledged, or 0
	synced  bool
	warn    func(error)
}

// numberingLine is the whole file. It is of fixed width, so one write replaces it.
const numberingLine = "next=%03d acked=%03d\n"

// CarryOn makes the plan start where the last run to this endpoint stopped, if the plan
// needs that. Call it before Open. note hears of a number that cannot be kept.
func (plan *Plan) CarryOn(endpoint string, getenv func(string) string, note func(string)) *Numbering {
	n := &Numbering{highest: cmp.Or(plan.MaxSeq, plan.Limits.Seq)}
	peer := cmp.Or(plan.way.numbersName, fmt.Sprint("ken ", plan.To.Int()))
	if primes := !plan.BarePrimes() && !plan.NoPrime; primes || plan.Connect || n.highest < 2 {
		return nil
	}
	n.warn = func(err error) {
		if !plan.Prime {
			note(fmt.Sprintf("cannot keep the sequence number for the next run (%v); "+
				"set XDG_STATE_HOME or add --prime, or the peer may drop a first message as a repeat", err))
		}
	}

	given, target := placeOf(endpoint)
	file, err := openState(getenv, stateName(peer, target))
	if err != nil {
		n.warn(err)
		return nil
	}
	if given != target {
		// While the adapter is unplugged its link is gone, and a run that starts then knows
		// only the given name. If this fails, such a run counts as a first one.
		alias := filepath.Join(filepath.Dir(file.Name()), stateName(peer, given))
		_ = os.Remove(alias)
		_ = os.Link(file.Name(), alias)
	}
	n.file = file
	var next int
	_, err = fmt.Fscanf(io.LimitReader(file, 64), numberingLine, &next, &n.acked)
	if err != nil || next < 1 || next > n.highest {
		return n // the first run
	}
	if next == n.acked { // failed runs have come all the way round
		next = n.after(next)
	}
	plan.FirstSeq = &next
	return n
}

func (n *Numbering) after(seq int) int { return seq%n.highest + 1 }

// Reserve is called before each message, with the Conn's NextSeq. If the process is
// killed, the next run starts beyond the number that this message takes.
func (n *Numbering) Reserve(next int) {
	if n == nil {
		return
	}
	n.store(n.after(n.after(next)))
	if !n.synced && n.file != nil {
		n.synced = true
		_ = n.file.Sync() // only a power cut could tell, and not every file system can
	}
}

// Acknowledged is called after each message that was, with the Conn's NextSeq.
func (n *Numbering) Acknowledged(next int) {
	if n != nil {
		n.acked = (next+n.highest-2)%n.highest + 1
	}
}

// Close stores the Conn's final NextSeq.
func (n *Numbering) Close(next int) {
	if n == nil {
		return
	}
	n.store(next)
	if n.file != nil {
		_ = n.file.Close() // the write has been checked
	}
}

func (n *Numbering) store(next int) {
	if n.file == nil || next < 1 {
		return
	}
	if _, err := n.file.WriteAt(fmt.Appendf(nil, numberingLine, next, n.acked), 0); err != nil {
		n.warn(err)
		_ = n.file.Close()
		n.file = nil
	}
}

func stateName(peer, place string) string {
	sum := sha256.Sum256([]byte(peer + " " + place))
	return fmt.Sprintf("seq-%x", sum[:8])
}

// placeOf returns an endpoint without its line settings, as it was given and with its
// links followed, such as those in /dev/serial/by-id. So target is the same for all
// spellings of one port.
func placeOf(endpoint string) (given, target string) {
	place, settings, _ := strings.Cut(endpoint, "?")
	for setting := range strings.SplitSeq(settings, "&") {
		if strings.HasPrefix(setting, "usb=") {
			return setting, setting
		}
	}
	place = strings.TrimPrefix(place, "serial://")
	if _, address, isSocket := strings.Cut(place, "://"); isSocket {
		address = strings.Replace(address, "localhost:", "127.0.0.1:", 1)
		return address, address
	}
	if target, err := filepath.EvalSymlinks(place); err == nil {
		return place, target
	}
	return place, place
}

// openState opens or makes a file in the user's state directory. A service may have no
// home that it can write to, and then gets a directory among the temporary files.
func openState(getenv func(string) string, name string) (*os.File, error) {
	var dirs []string
	if base := cmp.Or(getenv("XDG_STATE_HOME"), getenv("LOCALAPPDATA")); base != "" {
		dirs = append(dirs, filepath.Join(base, "framewire"))
	} else {
		if home := getenv("HOME"); home != "" {
			dirs = append(dirs, filepath.Join(home, ".local", "state", "framewire"))
		}
		dirs = append(dirs, filepath.Join(os.TempDir(), fmt.Sprint("framewire-", os.Getuid())))
	}
	var first error
	for _, dir := range dirs {
		file, err := openInside(dir, name)
		if err == nil {
			return file, nil
		}
		first = cmp.Or(first, err)
	}
	return nil, first
}

// openInside follows no link out of dir, which another user may have made.
func openInside(dir, name string) (*os.File, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	if info, err := os.Lstat(dir); err != nil || !info.IsDir() {
		return nil, cmp.Or(err, fmt.Errorf("%s is a link, not a directory", dir))
	}
	root, err := os.OpenRoot(dir)
	if err != nil {
		return nil, err
	}
	defer root.Close()
	return root.OpenFile(name, os.O_RDWR|os.O_CREATE, 0o600)
}
