package native

import (
	"sync"

	"golang.org/x/sys/unix"
)

var bootID = sync.OnceValue(func() string {
	id, _ := unix.Sysctl("kern.bootsessionuuid")
	return id
})

func inspect(pid int) (process, error) {
	found, err := unix.SysctlKinfoProcSlice("kern.proc.pid", pid)
	if err != nil {
		return process{}, err
	}
	if len(found) == 0 {
		return process{}, errNoProcess
	}
	return describe(&found[0]), nil
}

func processes() []process {
	found, _ := unix.SysctlKinfoProcSlice("kern.proc.all")
	all := make([]process, len(found))
	for i := range found {
		all[i] = describe(&found[i])
	}
	return all
}

func describe(info *unix.KinfoProc) process {
	const zombie = 5 // SZOMB in sys/proc.h
	return process{
		pid:   int(info.Proc.P_pid),
		group: int(info.Eproc.Pgid),
		birth: uint64(info.Proc.P_starttime.Nano()),
		dead:  info.Proc.P_stat == zombie,
	}
}

// environment returns a process's arguments and variables, each ended by a NUL, or nil if they are not ours to read.
func environment(pid int) []byte {
	variables, _ := unix.SysctlRaw("kern.procargs2", pid)
	return variables
}
