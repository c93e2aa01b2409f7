package native

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strconv"
	"strings"
	"sync"
	"syscall"
)

var bootID = sync.OnceValue(func() string {
	id, _ := os.ReadFile("/proc/sys/kernel/random/boot_id")
	return string(bytes.TrimSpace(id))
})

func inspect(pid int) (process, error) {
	stat, err := os.ReadFile("/proc/" + strconv.Itoa(pid) + "/stat")
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ESRCH) {
		return process{}, errNoProcess
	}
	if err != nil {
		return process{}, err
	}
	// Positions in proc_pid_stat(5), counted from after the name, which may hold anything.
	const state, group, threads, birth = 0, 2, 17, 19
	fields := strings.Fields(string(stat[bytes.LastIndexByte(stat, ')')+1:]))
	if len(fields) <= birth {
		return process{}, fmt.Errorf("/proc/%d/stat has too few fields", pid)
	}
	// A process whose first thread has ended shows as a zombie while the others run on.
	p := process{pid: pid, dead: fields[state] == "X" || fields[state] == "Z" && (fields[threads] == "1" || fields[threads] == "0")}
	if p.group, err = strconv.Atoi(fields[group]); err != nil {
		return process{}, err
	}
	p.birth, err = strconv.ParseUint(fields[birth], 10, 64)
	return p, err
}

func processes() []process {
	entries, _ := os.ReadDir("/proc")
	var all []process
	for _, entry := range entries {
		if pid, err := strconv.Atoi(entry.Name()); err == nil {
			if p, err := inspect(pid); err == nil {
				all = append(all, p)
			}
		}
	}
	return all
}

// environment returns a process's variables, each ended by a NUL, or nil if they are not ours to read.
func environment(pid int) []byte {
	variables, _ := os.ReadFile("/proc/" + strconv.Itoa(pid) + "/environ")
	return variables
}
