package main

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
)

// number prints about three significant digits, or a dash for a missing figure.
func number(v float64, suffix string) string {
	digits := 0
	switch a := math.Abs(v); {
	case math.IsNaN(v):
		return "–"
	case a < 0.0005:
		return "0" + suffix
	case a == math.Trunc(a) && suffix == "":
	case a < 0.1:
		digits = 3
	case a < 10:
		digits = 2
	case a < 100:
		digits = 1
	}
	return strconv.FormatFloat(v, 'f', digits, 64) + suffix
}

func table(title string, header []string, rows [][]string) string {
	if len(rows) == 0 {
		return ""
	}
	return "\n### " + title + "\n\n" + grid(header, rows)
}

// grid is a Markdown table with no title.
func grid(header []string, rows [][]string) string {
	if len(rows) == 0 {
		return ""
	}
	line := func(cells []string) string { return "| " + strings.Join(cells, " | ") + " |\n" }
	text := line(header) + "|" + strings.Repeat("---|", len(header)) + "\n"
	for _, cells := range rows {
		text += line(cells)
	}
	return text
}

func tables(r *results) string {
	pick := "fastest"
	if r.median {
		pick = "median"
	}
	text := fmt.Sprintf("Measured on %s; the %s of %d rounds.\n", r.machine(), pick, r.rounds)
	var scans, encodes, deliveries [][]string
	var families []string
	for _, w := range r.rows {
		if !w.isSuite() {
			families = addOnce(families, w.family)
			continue
		}
		proto, size := w.param("proto"), w.param("size")
		payload, _ := strconv.ParseFloat(size, 64)
		overhead := w.figure("scan", "wire-B/frame") - payload
		if overhead < 0 { // the frames hold less than they were offered
			overhead = math.NaN()
		}
		allocs := func(op string) string { return number(w.figure(op, "allocs/frame"), "") }
		baseline := w.ns(w.scanBaseline())
		scans = append(scans, []string{
			proto, size, number(overhead, ""),
			number(w.ns("scan"), ""), number(w.figure("scan", "MB/s"), ""), number(1e3/w.ns("scan"), ""), allocs("scan"),
			number(baseline, ""), number(w.scanSpeedUp(), "x"), number(baseline/w.ns("scan-live"), "x"),
		})
		encodes = append(encodes, []string{
			proto, size, number(w.ns("encode"), ""), allocs("encode"), number(w.ns("encode-baseline")/w.ns("encode"), "x"),
		})
		deliveries = append(deliveries, []string{
			proto, size, number(w.ns("iterate"), ""), number(w.ns("iterate")/w.ns("scan"), "x"),
			number(w.ns("channel"), ""), allocs("channel"), number(w.channelCost(), "x"),
		})
	}
	text += table("Scanning", []string{
		"Protocol", "Payload", "Wire overhead (bytes)", "ns a frame", "MB/s", "Million frames/s", "Allocations",
		"Baseline ns", "Speed-up", "Speed-up, live",
	}, scans)
	text += table("Encoding", []string{"Protocol", "Payload", "ns a frame", "Allocations", "Speed-up"}, encodes)
	text += table("The iterator and the channel", []string{
		"Protocol", "Payload", "Iterator ns", "Time against the scanner",
		"Channel ns", "Allocations", "Time against live scanning plus a bare channel",
	}, deliveries)
	for _, family := range families {
		text += familyTable(r, family)
	}
	return text
}

// overheads lists the benchmarks whose baseline does only a part of the same work.
var overheads = []string{"RoundTrip", "Typed", "Fields"}

// familyTable lays out any other benchmark: its parameters, its figures, and its
// time against its baseline's.
func familyTable(r *results, family string) string {
	var header []string
	var rows []map[string]string
	for _, w := range r.rows {
		for _, op := range w.ops {
			if w.family != family || w.isSuite() || strings.HasSuffix(op, "-baseline") {
				continue
			}
			cells := map[string]string{}
			set := func(column, value string) { header, cells[column] = addOnce(header, column), value }
			for _, p := range w.params {
				key, value, ok := strings.Cut(p, "=")
				if !ok {
					key, value = "case", p
				}
				set(key, value)
			}
			if op != "" && len(slices.DeleteFunc(slices.Clone(w.ops), func(o string) bool { return o == op+"-baseline" })) > 1 {
				set("op", op)
			}
			for _, unit := range w.units {
				set(unit, number(w.figure(op, unit), ""))
			}
			if base := w.ns(w.baselineOf(op)); !math.IsNaN(base) {
				set("baseline ns/op", number(base, ""))
				if slices.Contains(overheads, family) {
					set("time against baseline", number(w.ns(op)/base, "x"))
				} else {
					set("speed-up", number(base/w.ns(op), "x"))
				}
			}
			rows = append(rows, cells)
		}
	}
	var body [][]string
	for _, cells := range rows {
		var line []string
		for _, column := range header {
			line = append(line, cells[column])
		}
		body = append(body, line)
	}
	return table(family, header, body)
}

// comparison lists the times that moved by more than noise usually does.
func comparison(old, now *results) string {
	var rows [][]string
	compared := 0
	for _, w := range now.rows {
		was := old.find(w.family, w.params)
		for _, op := range w.ops {
			if was == nil || math.IsNaN(w.ns(op)/was.ns(op)) {
				continue
			}
			compared++
			if change := 100 * (w.ns(op)/was.ns(op) - 1); math.Abs(change) >= 5 {
				name := strings.Join(slices.Concat([]string{w.family}, w.params, []string{op}), " ")
				rows = append(rows, []string{name, number(was.ns(op), ""), number(w.ns(op), ""), fmt.Sprintf("%+.0f%%", change)})
			}
		}
	}
	return table("Changes", []string{"Benchmark", "Earlier ns/op", "ns/op", "Change"}, rows) +
		fmt.Sprintf("\n%d of %d times moved by 5%% or more since the run on %s. For confidence intervals, give both raw files to benchstat.\n",
			len(rows), compared, old.machine())
}
