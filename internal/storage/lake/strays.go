package lake

// A stray is a Parquet file in a dataset's folder that the store does not have, such as one that came
// back after a repair. Readers of the folder see its rows, so no removal is complete while it has any
// of those concerned. It may be someone else's, or the only copy of its rows, and so is never changed.

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"time"

	"github.com/tokenlake/tokenlake/connectors/parquet"
	"github.com/tokenlake/tokenlake/internal/storage/store"
)

// ErrStray means that a removal has done all of the lake's own files, and that a stray has what it removes.
var ErrStray = errors.New("no commit wrote it")

// IsPartial reports whether err only says that some files were beyond the reach of a removal.
func IsPartial(err error) bool { return errors.Is(err, ErrMissing) || errors.Is(err, ErrStray) }

// strayError returns nil without names.
func strayError(names []string) error {
	if len(names) == 0 {
		return nil
	}
	var more string
	if len(names) > 1 {
		more = fmt.Sprintf(", as do more files (%d) that `tokenlake verify` names", len(names)-1)
	}
	return fmt.Errorf("%s stays as it is, since %w or its loss was recorded. It has what was to be removed%s; "+
		"take it out of the lake", names[0], ErrStray, more)
}

// listStrays may also return files that were replaced meanwhile, but those are gone when it returns.
func listStrays(ctx context.Context, s *store.Store, dataset string) ([]string, error) {
	names, err := s.Lake.List(ctx, dataset+"/", "")
	if err != nil {
		return nil, err
	}
	files, err := Files(ctx, s, dataset)
	if err != nil {
		return nil, err
	}
	retired, err := Retired(ctx, s, dataset)
	if err != nil {
		return nil, err
	}
	known := map[string]bool{}
	for _, f := range files {
		known[f.Name] = true
	}
	for _, name := range retired {
		known[name] = true
	}
	isOther := func(name string) bool { return known[name] || !strings.HasSuffix(name, ".parquet") }
	return slices.DeleteFunc(names, isOther), nil
}

// checkStrays returns ErrStray if plan would edit one of a dataset's strays.
func checkStrays(
	ctx context.Context,
	s *store.Store,
	dataset string,
	plan func(*parquet.File) (parquet.Edit, error),
) error {
	names, err := listStrays(ctx, s, dataset)
	if err != nil {
		return err
	}
	var concerned []string
	for _, name := range names {
		var edit parquet.Edit
		err = readNamed(ctx, s, name, func(file *parquet.File) (err error) {
			edit, err = plan(file)
			return err
		})
		if ctx.Err() != nil {
			return ctx.Err()
		}
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			s.Log.Warn("a file that no commit wrote could not be searched", "file", name, "error", err)
		}
		if !edit.Empty() {
			concerned = append(concerned, name)
		}
	}
	return strayError(concerned)
}

// CheckStraysBefore returns ErrStray if a dataset has a stray in the folder of a date before a day.
func CheckStraysBefore(ctx context.Context, s *store.Store, dataset string, day int64) error {
	names, err := listStrays(ctx, s, dataset)
	if err != nil {
		return err
	}
	var concerned []string
	for _, name := range names {
		date, err := time.Parse(time.DateOnly, Date(store.File{Name: name}))
		if err != nil || date.Unix() >= day*86400 {
			continue
		}
		_, err = sizeOf(ctx, s, name)
		if err == nil {
			concerned = append(concerned, name)
		} else if !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return strayError(concerned)
}
