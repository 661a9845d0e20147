package report

import (
	"fmt"
	"math"
	"strconv"

	"cdfgnn/partition/stats"
)

const (
	maxCells       = 64 // on a side
	maxCellNumbers = 8  // on a side, for each to show its number
)

var (
	innerKey = key{"inner: inside a host", blue}
	outerKey = key{"outer: between hosts", orange}
)

// matrix is the messages between parts. With many parts a cell sums a group of
// them, which either divides a host or is made of whole hosts.
type matrix struct {
	hosts, devices int
	group, side    int
	cells          []float64
}

func newMatrix(s *stats.Stats) *matrix {
	m := &matrix{hosts: s.Hosts, devices: s.Devices, group: (len(s.Parts) + maxCells - 1) / maxCells}
	for m.devices%m.group != 0 && m.group%m.devices != 0 {
		m.group++
	}
	m.side = (len(s.Parts) + m.group - 1) / m.group
	m.cells = make([]float64, m.side*m.side)
	for i, part := range s.Parts {
		for peer, mirrors := range part.Mirrors {
			row, column := i/m.group, peer/m.group
			m.cells[row*m.side+column] += float64(mirrors)
			m.cells[column*m.side+row] += float64(mirrors)
		}
	}
	return m
}

func (m *matrix) name(cell int) string {
	if m.group == 1 {
		return fmt.Sprint("part ", cell)
	}
	return fmt.Sprintf("parts %d–%d", cell*m.group, min((cell+1)*m.group, m.hosts*m.devices)-1)
}

// The matrix's square inside its figure.
const matrixTop, matrixSize = 24.0, right - left

// draw shades the cells against the busiest one of all matrices on the page.
func (m *matrix) draw(title string, busiest float64) *figure {
	f := &figure{Title: title, Width: chartWidth, Height: matrixTop + matrixSize + 40, Legend: []key{innerKey, outerKey}}
	if hosts := m.group / m.devices; hosts > 1 {
		f.Legend = []key{{fmt.Sprintf("inside a group of %d hosts", hosts), innerKey.Color}, {"between groups", outerKey.Color}}
	}
	pitch := matrixSize / float64(m.side)
	for i, messages := range m.cells {
		row, column := i/m.side, i%m.side
		if messages == 0 {
			continue
		}
		shade := outerKey.Color
		if row*m.group/m.devices == column*m.group/m.devices {
			shade = innerKey.Color
		}
		x, y := left+pitch*float64(column), matrixTop+pitch*float64(row)
		strength := 0.06 + 0.94*math.Sqrt(messages/busiest)
		if m.side <= maxCellNumbers {
			strength *= 0.6
			f.Labels = append(f.Labels, label{X: x + pitch/2, Y: y + pitch/2, Anchor: "middle", Text: compact(messages), Cell: true})
		}
		f.Boxes = append(f.Boxes, box{
			Path: rectangle(x, y, pitch, pitch), Color: shade.tint(strength),
			Tip: fmt.Sprintf("%s to %s: %s", m.name(row), m.name(column), count(int64(messages))),
		})
	}
	m.drawHosts(f, pitch*float64(m.devices)/float64(m.group))
	for cell := 0; cell < m.side; cell += (m.side + 7) / 8 {
		middle, part := pitch*(float64(cell)+0.5), strconv.Itoa(cell*m.group)
		f.label(left-6, matrixTop+middle, "end", part)
		f.label(left+middle, matrixTop+matrixSize+12, "middle", part)
	}
	xTitle := "part"
	if m.group > 1 {
		xTitle = fmt.Sprintf("part (a cell sums %d×%d)", m.group, m.group)
	}
	f.label(left+matrixSize/2, float64(f.Height-8), "middle", xTitle)
	return f
}

func (m *matrix) drawHosts(f *figure, pitch float64) {
	const minBorderPitch, minLabelPitch = 10, 60
	borders := rectangle(left, matrixTop, matrixSize, matrixSize)
	for host := range m.hosts {
		at := pitch * float64(host)
		if pitch >= minBorderPitch && host > 0 {
			borders += fmt.Sprintf("M%.1f %gv%gM%g %.1fh%g", left+at, matrixTop, matrixSize, left, matrixTop+at, matrixSize)
		}
		if host%int(math.Ceil(minLabelPitch/pitch)) == 0 {
			f.label(left+at+pitch/2, matrixTop-11, "middle", fmt.Sprint("host ", host))
		}
	}
	f.Strokes = append(f.Strokes, stroke{Path: borders, Color: ink, Width: 0.8})
}
