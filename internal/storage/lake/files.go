package lake

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path"
	"strings"

	"github.com/tokenlake/tokenlake/connectors/parquet"
	"github.com/tokenlake/tokenlake/internal/storage/store"
)

// Files lists a dataset's files, or with "" all, after publishing any that are
// committed but not in place yet.
func Files(ctx context.Context, s *store.Store, dataset string) (files []store.File, err error) {
	if err := s.NeedLake(ctx); err != nil {
		return nil, err
	}
	if err := adopt(ctx, s); err != nil {
		return nil, err
	}
	var pending []*store.Commit
	err = s.Read(ctx, func(tx *store.Tx) error {
		files = tx.Files(dataset)
		pending = tx.Pending()
		return nil
	})
	if err != nil {
		return nil, err
	}
	return files, publish(ctx, s, pending)
}

// Read opens a file for do. It returns store.ErrFenced if that fails because
// the file was merged or rewritten after Files listed it, and ErrMissing if someone has deleted it.
func Read(ctx context.Context, s *store.Store, f store.File, do func(*parquet.File) error) error {
	content, closer, err := s.Lake.Open(ctx, f.Name)
	if err != nil {
		return explain(ctx, s, f, err)
	}
	defer closer.Close()
	err = explain(ctx, s, f, checkSize(f, content.Size()))
	if err != nil && !errors.Is(err, store.ErrFenced) { // a file that was rewritten meanwhile is read as it is now
		return err
	}
	file, err := parquet.Open(content)
	if err == nil {
		err = do(file)
	}
	return explain(ctx, s, f, err)
}

// checkSize refuses another file under a file's name. A purge keeps the name, so it may be one with purged rows.
func checkSize(f store.File, size int64) error {
	if size == f.Bytes {
		return nil
	}
	return fmt.Errorf("it has %d bytes, but was committed with %d, so it is damaged or a copy from before a purge; "+
		"put back the right one, or delete it and run `tokenlake lake repair`", size, f.Bytes)
}

// Get returns a file's content, or store.ErrFenced as Read does.
func Get(ctx context.Context, s *store.Store, f store.File) ([]byte, error) {
	content, err := s.Lake.Get(ctx, f.Name)
	if err == nil {
		err = checkSize(f, int64(len(content)))
	}
	return content, explain(ctx, s, f, err)
}

func explain(ctx context.Context, s *store.Store, f store.File, err error) error {
	if err == nil {
		return nil
	}
	fenced := s.Read(ctx, fence([]store.File{f}))
	if errors.Is(fenced, store.ErrFenced) {
		return fenced
	}
	if !errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("%s: %w", f.Name, err)
	}
	err = cmp.Or(fenced, s.CheckLake(ctx))
	if err != nil {
		return err
	}
	return fmt.Errorf("%s is %w; %s", f.Name, ErrMissing, missingAdvice)
}

// isLost reports whether the lake lacks a file, or has it in another size, though nothing has replaced it.
func isLost(ctx context.Context, s *store.Store, f store.File) (bool, error) {
	size, err := sizeOf(ctx, s, f.Name)
	if err == nil && size == f.Bytes {
		return false, nil
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return false, err
	}
	err = s.Read(ctx, fence([]store.File{f}))
	if errors.Is(err, store.ErrFenced) {
		return false, nil
	}
	return err == nil, err
}

func sizeOf(ctx context.Context, s *store.Store, name string) (int64, error) {
	content, closer, err := s.Lake.Open(ctx, name)
	if err != nil {
		return 0, err
	}
	return content.Size(), closer.Close()
}

// filesOf returns those of a commit's files that no later one has replaced.
func filesOf(ctx context.Context, s *store.Store, seq int64) (files []store.File, err error) {
	err = s.Read(ctx, func(tx *store.Tx) error {
		files = tx.FilesOfCommit(seq)
		return nil
	})
	return files, err
}

// hasItsFiles reports whether none of a commit's files is lost.
func hasItsFiles(ctx context.Context, s *store.Store, seq int64) (bool, error) {
	files, err := filesOf(ctx, s, seq)
	if err != nil {
		return false, err
	}
	for _, f := range files {
		lost, err := isLost(ctx, s, f)
		if err != nil || lost {
			return false, err
		}
	}
	return true, nil
}

func fence(files []store.File) func(*store.Tx) error {
	return func(tx *store.Tx) error {
		if !tx.Unchanged(files) {
			return store.ErrFenced
		}
		return nil
	}
}

// rewrite commits an edited copy of a file in its place. Without rows there is no copy.
func rewrite(ctx context.Context, s *store.Store, f store.File, edit parquet.Edit) error {
	b := Begin(s, f.Dataset)
	err := b.StageEdit(ctx, f, edit)
	return b.commitInPlaceOf(ctx, []store.File{f}, err, nil)
}

// replace commits and publishes the files that stage adds, in the place of the old ones.
func (b *Batch) replace(ctx context.Context, old []store.File, stage func() error) error {
	for _, f := range old {
		b.Replaces = append(b.Replaces, f.Name)
	}
	return b.commitInPlaceOf(ctx, old, stage(), nil)
}

// commitInPlaceOf commits and publishes the batch if the old files are unchanged. After an error
// in staging it only clears up. also, unless nil, runs in the transaction and may refuse it.
func (b *Batch) commitInPlaceOf(ctx context.Context, old []store.File, err error, also func(*store.Tx) error) error {
	if err == nil {
		err = b.store.Write(ctx, func(tx *store.Tx) error {
			err := fence(old)(tx)
			if err == nil && also != nil {
				err = also(tx)
			}
			if err != nil {
				return err
			}
			return tx.Record(&b.Commit)
		})
	}
	b.recorded = err == nil
	committed, finishErr := b.Finish(context.WithoutCancel(ctx))
	if committed || finishErr != nil {
		return finishErr
	}
	return err
}

// Rewritten counts what a rewrite did.
type Rewritten struct {
	Files int `json:"files"`
	Rows  int `json:"rows"` // dropped

	// HeldRows stay as they were for legal holds, of which Hold is one.
	HeldRows int    `json:"held_rows,omitempty"`
	Hold     string `json:"hold,omitempty"`

	// These are for a blanked column.
	Moved        int       `json:"moved_files,omitempty"`    // out of folders that had its dates
	StillShownBy *[]string `json:"still_shown_by,omitempty"` // a pointer, so that callers can use ==
}

// Rewrite asks plan about each of a dataset's files, and rewrites those for
// which it returns an edit. It fails if a versioned bucket keeps an old version of
// any file, whichever call left it. It is safe beside workers and other rewrites.
// If files are missing it does all the others, and returns a *MissingError. Likewise it returns ErrStray.
func Rewrite(
	ctx context.Context,
	s *store.Store,
	dataset string,
	plan func(*parquet.File) (parquet.Edit, error),
) (Rewritten, error) {
	total, missing, err := rewriteFiles(ctx, s, dataset, plan)
	if err != nil {
		return total, err
	}
	return total, errors.Join(Missing(missing), checkStrays(ctx, s, dataset, plan), deleteOldVersions(ctx, s, dataset))
}

// Visit reads each of a dataset's files as Rewrite does, and changes none.
func Visit(ctx context.Context, s *store.Store, dataset string, visit func(*parquet.File) error) error {
	_, missing, err := rewriteFiles(ctx, s, dataset, func(f *parquet.File) (parquet.Edit, error) {
		return parquet.Edit{}, visit(f)
	})
	if err == nil && len(missing) > 0 {
		return errors.New(Missing(missing).Error()) // unlike after a rewrite, the caller has nothing that is done
	}
	return err
}

func rewriteFiles(
	ctx context.Context,
	s *store.Store,
	dataset string,
	plan func(*parquet.File) (parquet.Edit, error),
) (total Rewritten, missing []store.File, err error) {
	if err := Recover(ctx, s); err != nil { // abandoned staging files hold the same rows
		return total, nil, err
	}
	done := map[store.File]bool{}
	for again := true; again; {
		files, err := Files(ctx, s, dataset)
		if err != nil {
			return total, nil, err
		}
		again = false
		for _, f := range files {
			if done[f] {
				continue
			}
			done[f] = true
			err := rewriteByPlan(ctx, s, f, plan, &total)
			switch {
			case errors.Is(err, store.ErrFenced):
				again = true
				done[f] = false
			case errors.Is(err, ErrMissing):
				missing = append(missing, f)
			case err != nil:
				return total, nil, err
			}
		}
	}
	return total, missing, nil
}

func rewriteByPlan(
	ctx context.Context,
	s *store.Store,
	f store.File,
	plan func(*parquet.File) (parquet.Edit, error),
	total *Rewritten,
) error {
	var edit parquet.Edit
	err := Read(ctx, s, f, func(file *parquet.File) (err error) {
		edit, err = plan(file)
		return err
	})
	if err != nil || edit.Empty() {
		return err
	}
	err = rewrite(ctx, s, f, edit)
	if err == nil {
		total.Files++
		total.Rows += len(edit.Drop)
	}
	return err
}

// Date returns a file's event date, as YYYY-MM-DD.
func Date(f store.File) string {
	_, date, _ := strings.Cut(path.Base(path.Dir(f.Name)), "=")
	return date
}
