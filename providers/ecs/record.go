package ecs

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
)

// record is what ECS cannot be asked for again: the token in use, and the changes that it may not show yet.
type record struct {
	// Scope names the tasks that the record is about, as the settings may since have moved to others.
	Scope string  `json:"scope"`
	Token string  `json:"token"`
	Tasks []*task `json:"tasks"`
}

func (p *standalone) scope() string {
	return p.config.Region + " " + lastPart(p.cluster) + " " + p.startedBy
}

func (p *standalone) load() error {
	if p.loaded {
		return nil
	}
	saved, err := p.env.Memory.Load()
	if err != nil {
		return fmt.Errorf("loading the record of recent ECS tasks: %w", err)
	}
	var r record
	if saved != nil && json.Unmarshal(saved, &r) != nil || r.Scope != p.scope() || r.Token == "" {
		// Nothing saved, or the record of another provider that had this id. Our tasks are still found by their mark.
		r = record{Token: rand.Text()}
	}
	for _, t := range r.Tasks {
		if t != nil {
			t.heard, p.tasks[t.ARN] = t.Asked, t
		}
	}
	p.token, p.loaded = r.Token, true
	return nil
}

func (p *standalone) save(ctx context.Context) error {
	r := record{Scope: p.scope(), Token: p.token}
	for _, t := range p.tasks {
		if p.now().Sub(t.Asked) < lag {
			r.Tasks = append(r.Tasks, t)
		}
	}
	encoded, err := json.Marshal(r)
	if err == nil {
		err = p.env.Memory.Save(ctx, encoded)
	}
	if p.saved = err == nil; !p.saved {
		return fmt.Errorf("saving the record of recent ECS tasks: %w", err)
	}
	return nil
}
