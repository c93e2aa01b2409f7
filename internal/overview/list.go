// Package overview condenses pools and their past for the page and for top, so
// that an answer stays small however many pools and ticks there are.
package overview

import (
	"cmp"
	"slices"
	"strings"

	"github.com/streamweave/autoscaler/internal/status"
	"github.com/streamweave/autoscaler/scaler"
)

// Health says how much attention a pool needs.
type Health string

// The states of health.
const (
	// Trouble is a pool with an error, or with no data.
	Trouble Health = "trouble"
	// Limited is a pool that is paused, pinned, or kept below what its load needs.
	Limited Health = "limited"
	Fine    Health = "fine"
)

var worstFirst = []Health{Trouble, Limited, Fine}

// Row is a pool in one line.
type Row struct {
	Name     string           `json:"name"`
	Health   Health           `json:"health"`
	Desired  int              `json:"desired"`
	Ready    int              `json:"ready"`
	Pending  int              `json:"pending"`
	Draining int              `json:"draining"`
	Observed bool             `json:"observed"`
	Reason   scaler.Reason    `json:"reason"`
	HeldBy   scaler.Restraint `json:"held_by,omitempty"`
	// Note is the pool's first problem, or else why it has its size.
	Note string `json:"note"`
}

// List is the pools that need attention most, among those that match a search.
type List struct {
	// Total, Trouble and Limited count all pools, whatever the search.
	Total    int   `json:"total"`
	Trouble  int   `json:"trouble"`
	Limited  int   `json:"limited"`
	Matching int   `json:"matching"`
	Pools    []Row `json:"pools"`
	// Notice is a trouble of the controller as a whole.
	Notice string `json:"notice,omitempty"`
}

// NewRow sums a pool up.
func NewRow(pool status.Pool) Row {
	row := Row{
		Name: pool.Name, Health: Fine, Desired: pool.Desired, Ready: pool.Ready, Pending: pool.Pending, Draining: pool.Draining,
		Observed: pool.Observed, Reason: pool.Reason, HeldBy: pool.HeldBy, Note: pool.Why,
	}
	switch {
	case len(pool.Errors) > 0:
		row.Health, row.Note = Trouble, pool.Errors[0]
	case pool.HeldBy == scaler.HeldByNoData:
		row.Health = Trouble
	case pool.Override != nil, pool.HeldBy == scaler.HeldByMax:
		row.Health = Limited
	case pool.Learned != nil && pool.Learned.Obstacle != "" && pool.Learned.Obstacle != scaler.ObstacleStartup:
		row.Health = Limited
	}
	return row
}

// NewList returns up to limit rows whose names hold every word of search, in any
// case: the worst health first, and then by name. It reorders and overwrites rows.
func NewList(rows []Row, search string, limit int) List {
	list := List{Total: len(rows)}
	for _, row := range rows {
		switch row.Health {
		case Trouble:
			list.Trouble++
		case Limited:
			list.Limited++
		}
	}
	words := strings.Fields(strings.ToLower(search))
	rows = slices.DeleteFunc(rows, func(row Row) bool {
		return slices.ContainsFunc(words, func(word string) bool { return !strings.Contains(strings.ToLower(row.Name), word) })
	})
	slices.SortFunc(rows, func(a, b Row) int {
		return cmp.Or(slices.Index(worstFirst, a.Health)-slices.Index(worstFirst, b.Health), strings.Compare(a.Name, b.Name))
	})
	list.Matching, list.Pools = len(rows), append([]Row{}, rows[:min(limit, len(rows))]...)
	return list
}
