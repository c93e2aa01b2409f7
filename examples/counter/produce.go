package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"strings"
	"time"

	"github.com/streamweave/autoscaler/rebalance"
)

const (
	distinctKeys    = 10_000
	batchesInSecond = 20
)

func produce(ctx context.Context, data folder, items, rate int, pushURL string) (err error) {
	if err := pushRate(pushURL, rate); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, pushRate(pushURL, 0)) }()
	for ticks := time.Tick(time.Second / batchesInSecond); items > 0 && ctx.Err() == nil; <-ticks {
		batch := min(items, max(rate/batchesInSecond, 1))
		items -= batch
		lines := map[int][]byte{}
		for range batch {
			key := fmt.Sprint("user-", rand.IntN(distinctKeys))
			partition := rebalance.SlotOf(key, partitions)
			lines[partition] = fmt.Appendln(lines[partition], key)
		}
		for partition, text := range lines {
			if err := data.appendLog(partition, text); err != nil {
				return err
			}
		}
	}
	return nil
}

func pushRate(url string, rate int) error {
	if url == "" {
		return nil
	}
	client := http.Client{Timeout: 10 * time.Second}
	response, err := client.Post(url, "application/json", strings.NewReader(fmt.Sprintf(`{"items_in": %d}`, rate)))
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("pushing the rate: %s", response.Status)
	}
	return nil
}
