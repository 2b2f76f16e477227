package lake

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/parallel"
	"github.com/tokenlake/tokenlake/internal/storage/objects"
	"github.com/tokenlake/tokenlake/internal/storage/store"
)

// ErrMissing means that the lake is within reach, but lacks a file which the store has.
var ErrMissing = errors.New("missing from the lake")

const missingAdvice = "put back what is missing, or record the loss with `tokenlake lake repair`"

// MissingError says that something was done with all files but these.
type MissingError struct {
	Files []store.File // of one dataset
}

func (e *MissingError) Error() string {
	first := e.Files[0].Name
	if len(e.Files) > 1 {
		return fmt.Sprintf("%s is %v, as are more files (%d); %s", first, ErrMissing, len(e.Files)-1, missingAdvice)
	}
	return fmt.Sprintf("%s is %v; %s", first, ErrMissing, missingAdvice)
}

func (e *MissingError) Unwrap() error { return ErrMissing }

// Missing returns a *MissingError, or nil without files.
func Missing(files []store.File) error {
	if len(files) == 0 {
		return nil
	}
	return &MissingError{files}
}

// Dates returns the files' event dates in order, each once.
func Dates(files []store.File) []string {
	dates := make([]string, len(files))
	for i, f := range files {
		dates[i] = Date(f)
	}
	slices.Sort(dates)
	return slices.Compact(dates)
}

// DescribeDates words the event dates of one or more files.
func DescribeDates(files []store.File) string {
	dates := Dates(files)
	if len(dates) <= 3 {
		return strings.Join(dates, ", ")
	}
	return fmt.Sprintf("%d dates from %s to %s", len(dates), dates[0], dates[len(dates)-1])
}

// CountRows sums the files' rows.
func CountRows(files []store.File) (rows int64) {
	for _, f := range files {
		rows += f.Rows
	}
	return rows
}

// FindMissing returns the files of a dataset that neither a listing nor a read finds. It refuses a lake
// that is out of reach, and unless it is trusted, one that looks wrongly mounted or like an older copy.
// It fails on a file that has another size than was committed.
func FindMissing(ctx context.Context, s *store.Store, dataset string, trusted bool) (missing []store.File, err error) {
	err = Recover(ctx, s) // puts staged files in their place
	if err != nil {
		return nil, err
	}
	files, err := Files(ctx, s, dataset)
	if err != nil {
		return nil, err
	}
	listed, err := s.Lake.List(ctx, dataset+"/", "")
	if err != nil {
		return nil, err
	}
	failures := checkFiles(ctx, s, files)
	for i, f := range files {
		_, isListed := slices.BinarySearch(listed, f.Name)
		err = failures[i]
		if errors.Is(err, ErrMissing) && !isListed {
			missing = append(missing, f)
		} else if err != nil && !errors.Is(err, ErrMissing) && !errors.Is(err, store.ErrFenced) {
			return nil, err
		}
	}
	if len(missing) == 0 || trusted {
		return missing, nil
	}
	doubt, err := doubtMount(ctx, s, missing, len(files))
	if err != nil || doubt == "" {
		return missing, err
	}
	return nil, fault.Refuse("%s, so the lake may be wrongly mounted or an older copy; nothing was recorded. "+
		"If the files are gone for good, run `tokenlake lake repair %s --accept-loss`", doubt, dataset)
}

// checkFiles returns for each file why it is not there as it was committed, or nil.
func checkFiles(ctx context.Context, s *store.Store, files []store.File) []error {
	failures := make([]error, len(files))
	_ = parallel.Each(len(files), 8, func(i int) error { // never fails
		size, err := sizeOf(ctx, s, files[i].Name)
		if err == nil {
			err = checkSize(files[i], size)
		}
		failures[i] = explain(ctx, s, files[i], err)
		return nil
	})
	return failures
}

// doubtMount returns a sign that files are not lost but elsewhere, or "".
func doubtMount(ctx context.Context, s *store.Store, missing []store.File, total int) (string, error) {
	if len(missing) == total {
		return "every file of " + missing[0].Dataset + " is missing", nil
	}
	manifests, err := objects.NumbersAfter(ctx, s.Lake, commitsFolder, 0)
	if err != nil {
		return "", err
	}
	bundled, err := bundledUpTo(ctx, s)
	if err != nil {
		return "", err
	}
	for _, f := range missing {
		if isBrokenLink(filepath.Join(s.Config.Lake, path.Dir(f.Name))) {
			return path.Dir(f.Name) + " is a link that leads nowhere", nil
		}
		_, hasManifest := slices.BinarySearch(manifests, f.Commit)
		if !hasManifest && f.Commit > bundled {
			return "the lake lacks " + f.Name + " and also the manifest of its commit", nil
		}
	}
	return "", nil
}

func isBrokenLink(path string) bool {
	_, linkErr := os.Lstat(path)
	_, targetErr := os.Stat(path)
	return linkErr == nil && errors.Is(targetErr, fs.ErrNotExist)
}

// RecordLoss makes the store forget files that FindMissing has found, and logs that.
// It deletes nothing, and is refused if one of them has come back.
func RecordLoss(ctx context.Context, s *store.Store, missing []store.File) error {
	b := Begin(s, missing[0].Dataset)
	b.Lost = true
	var err error
	for i := 0; err == nil && i < len(missing); i++ {
		b.Replaces = append(b.Replaces, missing[i].Name)
		err = confirmMissing(ctx, s, missing[i])
	}
	if err == nil {
		err = s.CheckLake(ctx)
	}
	err = b.commitInPlaceOf(ctx, missing, err, func(tx *store.Tx) error {
		reason := fmt.Sprintf("lost files: %d, rows: %d", len(missing), CountRows(missing))
		tx.Audit(store.Event{Action: "lake repair", Ref: b.Dataset, Reason: reason})
		return nil
	})
	if errors.Is(err, store.ErrFenced) {
		return fault.Refuse("another process has changed %s meanwhile; run the command again", b.Dataset)
	}
	return err
}

func confirmMissing(ctx context.Context, s *store.Store, f store.File) error {
	_, err := sizeOf(ctx, s, f.Name)
	if err == nil {
		return fault.Refuse("%s is back in the lake; run the command again", f.Name)
	}
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}
