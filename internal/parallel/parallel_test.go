package parallel

import (
	"errors"
	"slices"
	"testing"
)

func TestEveryIndexIsVisitedOnce(t *testing.T) {
	for _, n := range []int{0, 1, 2, 127, 1000} {
		visits := make([]int, n)
		For(n, func(i int) { visits[i]++ })
		err := Each(n, n%5, func(i int) error {
			visits[i] += 10
			return nil
		})
		if err != nil || !slices.Equal(visits, slices.Repeat([]int{11}, n)) {
			t.Errorf("%d indexes: %v, %v", n, visits, err)
		}
	}
}

func TestNothingStartsAfterAnError(t *testing.T) {
	failure, calls := errors.New("failure"), 0
	err := Each(10, 1, func(int) error {
		calls++
		return failure
	})
	if !errors.Is(err, failure) || calls != 1 {
		t.Errorf("%d calls, %v", calls, err)
	}
}
