package native

import (
	"errors"
	"io"
	"os"
)

// openLog opens a worker's log for appending, which lets rotateLog cut the file under the worker.
// A pipe would bound it exactly, but would kill the worker along with the controller.
func openLog(path string) (*os.File, error) {
	return os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
}

// rotateLog empties a log that is over the limit, and keeps its last limit bytes in path.1.
func rotateLog(path string, limit int64) error {
	if info, err := os.Stat(path); err != nil || info.Size() <= limit {
		return nil
	}
	// The log is emptied even if the copy fails: a full disk is when that matters most.
	return errors.Join(copyTail(path, path+".1", limit), os.Truncate(path, 0))
}

func copyTail(from, to string, size int64) error {
	source, err := os.Open(from)
	if err != nil {
		return err
	}
	defer source.Close()
	if _, err := source.Seek(-size, io.SeekEnd); err != nil {
		return err
	}
	target, err := os.OpenFile(to, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	// The slack takes in what the worker writes during the copy.
	_, err = io.Copy(target, io.LimitReader(source, size+size/8))
	return errors.Join(err, target.Close())
}
