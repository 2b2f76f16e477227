package store

// expiredBefore has, by dataset, the first event date that has not expired, in days since 1970.
// It is null for a dataset that was reopened.
const expiredBefore Register[*int64] = "expired dates"

// ExpiredBefore returns the day before which a dataset's event dates have expired, if any have.
func (tx *Tx) ExpiredBefore(dataset string) (day int64, hasExpired bool) {
	stored := expiredBefore.Get(tx, dataset)
	if stored == nil || *stored == nil {
		return 0, false
	}
	return **stored, true
}

// ExpireBefore records in the ledger that a dataset's dates before a day have expired. It never moves that day back.
func (tx *Tx) ExpireBefore(dataset string, day int64) error {
	stored, hasExpired := tx.ExpiredBefore(dataset)
	if hasExpired && stored >= day {
		return nil
	}
	return expiredBefore.PutForGood(tx, dataset, new(&day))
}

// ReopenDates records in the ledger that a dataset takes records of any date again.
func (tx *Tx) ReopenDates(dataset string) error {
	return expiredBefore.PutForGood(tx, dataset, new(*int64))
}
