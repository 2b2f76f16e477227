package store

import (
	"fmt"
	"path"
	"slices"
	"strings"
)

// oldNames has, by dataset, the last commit that refiled it, for as long as manifests may name its former files.
const oldNames Register[int64] = "old file names"

// forgottenFolder stands in a manifest for the folders whose names had to go.
const forgottenFolder = "forgotten"

// Inventory lists all files of a dataset. Any other one is gone.
type Inventory struct {
	Names []string `json:"names"`
}

// Set returns the names as a set.
func (i *Inventory) Set() map[string]bool {
	set := make(map[string]bool, len(i.Names))
	for _, name := range i.Names {
		set[name] = true
	}
	return set
}

// HasOldNames reports whether a dataset was refiled, and its former files may still be named somewhere.
func (tx *Tx) HasOldNames(dataset string) bool { return oldNames.Get(tx, dataset) != nil }

// IsForgettingNames reports whether any dataset HasOldNames.
func (tx *Tx) IsForgettingNames() bool { return len(oldNames.All(tx)) > 0 }

// lastRefiling has the last commit that refiled any dataset.
const lastRefiling, lastRefilingID = Register[int64]("last refiling"), "last"

// LastRefiling returns the last commit that refiled any dataset, or 0.
func (tx *Tx) LastRefiling() int64 {
	seq := lastRefiling.Get(tx, lastRefilingID)
	if seq == nil {
		return 0
	}
	return *seq
}

// ForgotOldNames records that nothing names the files that went before an inventory.
func (tx *Tx) ForgotOldNames(inventory *Commit) {
	if refiled := oldNames.Get(tx, inventory.Dataset); refiled != nil && *refiled < inventory.Seq {
		oldNames.Delete(tx, inventory.Dataset)
	}
}

// ForgetNames replaces the names of files that are not kept. The commit keeps
// its number of rows, and whether it replaced any file.
func (c *Commit) ForgetNames(kept map[string]bool) {
	isGone := func(name string) bool { return !kept[name] }
	c.Files = forgetFiles(c.Files, kept, c.Dataset, c.Seq)
	if slices.ContainsFunc(c.Replaces, isGone) {
		c.Replaces = append(slices.DeleteFunc(c.Replaces, isGone), forgottenName(c.Dataset, c.Seq))
	}
	if c.Inventory != nil {
		c.Inventory.Names = slices.DeleteFunc(c.Inventory.Names, isGone)
	}
}

func forgottenName(dataset string, seq int64) string {
	return fmt.Sprintf("%s/%s/%d.parquet", dataset, forgottenFolder, seq)
}

func (f File) isForgotten() bool { return path.Base(path.Dir(f.Name)) == forgottenFolder }

// forgetFiles puts one file in the place of all that are not kept.
func forgetFiles(files []File, kept map[string]bool, dataset string, seq int64) (left []File) {
	gone := File{Name: forgottenName(dataset, seq)}
	for _, f := range files {
		if kept[f.Name] {
			left = append(left, f)
		} else {
			gone.Rows += f.Rows
		}
	}
	if len(left) < len(files) {
		left = append(left, gone)
	}
	return left
}

// noteRefiling lets an accepted loss follow its rows to their new folders.
func (tx *Tx) noteRefiling(c *Commit) {
	oldNames.Put(tx, c.Dataset, &c.Seq)
	lastRefiling.Put(tx, lastRefilingID, &c.Seq)
	if !slices.ContainsFunc(c.Replaces, func(name string) bool { return tx.IsLossAccepted(path.Dir(name)) }) {
		return
	}
	for _, f := range c.Files {
		acceptedLoss.Put(tx, path.Dir(f.Name), new(true))
	}
}

// applyInventory forgets a dataset's other files, also in the notes of a restore.
func (tx *Tx) applyInventory(c *Commit) {
	kept := c.Inventory.Set()
	var gone []string
	for _, f := range tx.Files(c.Dataset) {
		if !kept[f.Name] {
			gone = append(gone, f.Name)
		}
	}
	tx.execIn("DELETE FROM files WHERE name IN (*)", textKeys(gone))

	for _, lost := range tx.LostBatches() {
		if lost.Dataset == c.Dataset {
			lost.Files = forgetFiles(lost.Files, kept, lost.Dataset, lost.Seq)
			lostBatches.Put(tx, lost.id(), lost)
		}
	}
	if gap := tx.Gap(); gap != nil {
		gap.Relearned = false
		gap.UnknownTokens = nil
		gaps.Put(tx, theGap, gap)
	}
	inUse := map[string]bool{}
	for name := range kept {
		inUse[path.Dir(name)] = true
	}
	for _, folder := range column[string](tx, "SELECT id FROM documents WHERE register = ?", string(acceptedLoss)) {
		if strings.HasPrefix(folder, c.Dataset+"/") && !inUse[folder] {
			acceptedLoss.Delete(tx, folder)
		}
	}
}
