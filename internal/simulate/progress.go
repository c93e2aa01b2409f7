package simulate

import (
	"fmt"
	"io"
	"strings"
	"time"
)

// Progress tells how far a long run has come. A short one prints nothing.
type Progress struct {
	out      io.Writer
	terminal bool
	now      func() time.Time
	next     time.Time
	width    int
}

// NewProgress returns one that rewrites its line on a terminal, and elsewhere adds a line now and then.
func NewProgress(out io.Writer, terminal bool, now func() time.Time) *Progress {
	return &Progress{out: out, terminal: terminal, now: now, next: now().Add(time.Second)}
}

// Show may be called as often as there is news.
func (p *Progress) Show(doing string, share float64) {
	now := p.now()
	if now.Before(p.next) {
		return
	}
	text := fmt.Sprintf("%3.0f%% %s", 100*share, doing)
	if !p.terminal {
		p.next = now.Add(5 * time.Second)
		fmt.Fprintln(p.out, text)
		return
	}
	p.next, p.width = now.Add(100*time.Millisecond), max(p.width, len(text))
	fmt.Fprintf(p.out, "\r%-*s", p.width, text)
}

// Clear takes the line off a terminal.
func (p *Progress) Clear() {
	if p.width > 0 {
		fmt.Fprintf(p.out, "\r%s\r", strings.Repeat(" ", p.width))
	}
}
