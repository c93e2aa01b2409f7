package scaler

import (
	"math"
	"strconv"
	"time"
)

// sentence builds a decision's explanation. It avoids fmt, which would take most of a tick's time.
type sentence struct {
	text []byte
}

func (s *sentence) empty() bool { return len(s.text) == 0 }

func (s *sentence) say(words ...string) *sentence {
	for _, word := range words {
		s.text = append(s.text, word...)
	}
	return s
}

func (s *sentence) and() *sentence    { return s.joinWith(" and ") }
func (s *sentence) clause() *sentence { return s.joinWith("; ") }

func (s *sentence) joinWith(separator string) *sentence {
	if s.empty() {
		return s
	}
	return s.say(separator)
}

func (s *sentence) count(n int) *sentence {
	s.text = strconv.AppendInt(s.text, int64(n), 10)
	return s
}

func (s *sentence) workers(n int) *sentence {
	if n == 1 {
		return s.say("1 worker")
	}
	return s.count(n).say(" workers")
}

// amount writes a measured number of things, such as "1 task" or "2.5 tasks".
func (s *sentence) amount(value float64, thing string) *sentence {
	if s.number(value).say(" ", thing); value == 1 {
		return s
	}
	return s.say("s")
}

// number writes a measured value with as many digits as a reader needs.
func (s *sentence) number(value float64) *sentence {
	switch {
	case value < 1e15 && value == math.Trunc(value):
		s.count(int(value))
	case value >= 1 && value < 1e15:
		s.text = strconv.AppendFloat(s.text, math.Round(value*100)/100, 'f', -1, 64)
	default:
		s.text = strconv.AppendFloat(s.text, value, 'g', 3, 64)
	}
	return s
}

// duration writes 5m rather than 5m0s, and drops fractions of all but short times.
func (s *sentence) duration(d time.Duration) *sentence {
	if d < 10*time.Second {
		return s.number(d.Round(100 * time.Millisecond).Seconds()).say("s")
	}
	seconds := int(d.Round(time.Second) / time.Second)
	if seconds >= 3600 {
		s.count(seconds / 3600).say("h")
	}
	if minutes := seconds / 60 % 60; minutes > 0 {
		s.count(minutes).say("m")
	}
	if seconds%60 > 0 {
		s.count(seconds % 60).say("s")
	}
	return s
}

// lasting says for how long something has been so, unless it has only just begun.
func (s *sentence) lasting(d time.Duration) *sentence {
	if d < 100*time.Millisecond {
		return s
	}
	return s.say(" for ").duration(d)
}

func (s *sentence) until(end time.Time) *sentence {
	if !end.IsZero() {
		s.text = end.AppendFormat(s.say(" until ").text, time.RFC3339)
	}
	return s
}
