package starter

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
)

// Write writes the files, and returns their paths. Without force, one that is in the way stops it before any is written.
func (k Kit) Write(force bool) (written []string, err error) {
	var files []File
	for _, file := range k.Files {
		if _, err := os.Lstat(file.Path); err != nil || force {
			files = append(files, file)
		} else if !file.Shared {
			return nil, fmt.Errorf("%s is already there; --force overwrites it", file.Path)
		}
	}
	for _, file := range files {
		if err := file.write(force); err != nil {
			return written, err
		}
		written = append(written, file.Path)
	}
	return written, nil
}

func (f File) write(force bool) error {
	if err := os.MkdirAll(filepath.Dir(f.Path), 0o755); err != nil {
		return err
	}
	mode := os.O_EXCL
	if force {
		mode = os.O_TRUNC
	}
	out, err := os.OpenFile(f.Path, os.O_WRONLY|os.O_CREATE|mode, 0o644)
	if err != nil {
		return err
	}
	_, err = out.Write(f.Text)
	return errors.Join(err, out.Close())
}
