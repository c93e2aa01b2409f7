// Command monitoring prints the Grafana dashboard that the chart ships.
package main

import (
	"encoding/json"
	"log"
	"os"
)

func main() {
	text, err := render()
	if err == nil {
		_, err = os.Stdout.Write(text)
	}
	if err != nil {
		log.Fatal(err)
	}
}

func render() ([]byte, error) {
	board, err := newDashboard().Build()
	if err != nil {
		return nil, err
	}
	text, err := json.MarshalIndent(board, "", "  ")
	return append(text, '\n'), err
}
