// Package disk keeps objects as files in a folder. Every change is atomic, and
// durable when its call returns.
//
// This package is a layer of the command. The library for other programs is the
// root package, [github.com/tokenlake/tokenlake].
package disk

import (
	"context"
	"crypto/rand"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// Folder is the folder's path. Object names use slashes.
type Folder string

func (f Folder) path(name string) string { return filepath.Join(string(f), filepath.FromSlash(name)) }

func syncDir(dir string) error {
	d, err := os.Open(dir)
	if err != nil {
		return err
	}
	return errors.Join(d.Sync(), d.Close())
}

// makeDir also makes each new folder's own entry durable.
func makeDir(dir string) error {
	_, err := os.Stat(dir)
	if !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	err = makeDir(filepath.Dir(dir))
	if err != nil {
		return err
	}
	err = os.Mkdir(dir, 0o777)
	if err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	return syncDir(filepath.Dir(dir))
}

// write fills a temporary file beside path and has place give it its name.
// The temporary name starts with path, so whoever clears path's leftovers by
// prefix finds it.
func write(path string, data []byte, mode fs.FileMode, place func(from, to string) error) error {
	err := makeDir(filepath.Dir(path))
	if err != nil {
		return err
	}
	temporary := path + "." + rand.Text()[:8] + ".tmp"
	file, err := os.OpenFile(temporary, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return err
	}
	defer os.Remove(temporary)
	_, err = file.Write(data)
	err = errors.Join(err, file.Sync(), file.Close())
	if err != nil {
		return err
	}
	err = place(temporary, path)
	if err != nil {
		return err
	}
	return syncDir(filepath.Dir(path))
}

// CreateFile writes a file whole, or fails with fs.ErrExist.
func CreateFile(path string, data []byte, mode fs.FileMode) error {
	return write(path, data, mode, os.Link)
}

// Create writes a new object, or fails with fs.ErrExist.
func (f Folder) Create(_ context.Context, name string, data []byte) error {
	return CreateFile(f.path(name), data, 0o666)
}

// Put writes an object, replacing any of that name.
func (f Folder) Put(_ context.Context, name string, data []byte) error {
	return write(f.path(name), data, 0o666, os.Rename)
}

// Get reads an object, or fails with fs.ErrNotExist.
func (f Folder) Get(_ context.Context, name string) ([]byte, error) { return os.ReadFile(f.path(name)) }

// Open reads parts of an object as it is now, even if it is replaced meanwhile.
func (f Folder) Open(_ context.Context, name string) (*io.SectionReader, io.Closer, error) {
	file, err := os.Open(f.path(name))
	if err != nil {
		return nil, nil, err
	}
	info, err := file.Stat()
	if err != nil {
		return nil, nil, errors.Join(err, file.Close())
	}
	return io.NewSectionReader(file, 0, info.Size()), file, nil
}

// Move renames an object, replacing any of the new name. A missing source
// gives fs.ErrNotExist.
func (f Folder) Move(_ context.Context, from, to string) error {
	dir := filepath.Dir(f.path(to))
	err := makeDir(dir)
	if err != nil {
		return err
	}
	err = os.Rename(f.path(from), f.path(to))
	if err != nil {
		return err
	}
	return syncDir(dir)
}

// Link gives an object a second name, which keeps the content when the first is replaced
// or deleted. It fails with fs.ErrExist if the name is taken.
func (f Folder) Link(from, to string) error {
	dir := filepath.Dir(f.path(to))
	err := makeDir(dir)
	if err != nil {
		return err
	}
	err = os.Link(f.path(from), f.path(to))
	if err != nil {
		return err
	}
	return syncDir(dir)
}

// Delete removes an object if it exists.
func (f Folder) Delete(_ context.Context, name string) error {
	err := os.Remove(f.path(name))
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return err
	}
	return syncDir(filepath.Dir(f.path(name)))
}

// List returns the names in and below a folder ("" or ending in a slash) that
// sort after the given name, in order.
func (f Folder) List(ctx context.Context, folder, after string) ([]string, error) {
	entries, err := os.ReadDir(f.path(folder))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	var names []string
	for _, e := range entries {
		name := folder + e.Name()
		if !e.IsDir() {
			if name > after {
				names = append(names, name)
			}
		} else {
			name += "/"
			if name > after || strings.HasPrefix(after, name) {
				below, err := f.List(ctx, name, after)
				if err != nil {
					return nil, err
				}
				names = append(names, below...)
			}
		}
	}
	slices.Sort(names) // a/b sorts after a.txt, though the folder a sorts before it
	return names, err
}

// Probe finds out whether the store itself refuses to replace an object in
// Create. A file system does.
func (Folder) Probe(context.Context) (conditional bool, err error) { return true, nil }

// OldVersions returns the names in and below a folder that have old versions,
// and those of which only a delete marker is left. A file system keeps neither.
func (Folder) OldVersions(context.Context, string) (kept, marked []string, err error) {
	return nil, nil, nil
}

// DeleteOldVersions leaves nothing under a name but the current object, if there is one.
func (Folder) DeleteOldVersions(context.Context, string) error { return nil }
