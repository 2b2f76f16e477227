// Package parallel spreads loops over the machine's cores.
package parallel

import (
	"runtime"
	"sync"
	"sync/atomic"

	"golang.org/x/sync/errgroup"
)

// For calls do(0), …, do(n-1) on all cores and waits.
func For(n int, do func(i int)) {
	workers := min(n, runtime.GOMAXPROCS(0))
	step := 1 + n/(64*max(workers, 1))
	var next atomic.Int64
	var wg sync.WaitGroup
	for range workers {
		wg.Go(func() {
			for {
				from := int(next.Add(int64(step))) - step
				if from >= n {
					return
				}
				for i := from; i < min(from+step, n); i++ {
					do(i)
				}
			}
		})
	}
	wg.Wait()
}

// Each calls do(0), …, do(n-1), at most limit at a time. It starts no more
// after the first error, and returns that error once the rest have ended.
func Each(n, limit int, do func(i int) error) error {
	var g errgroup.Group
	var failed atomic.Bool
	g.SetLimit(max(limit, 1))
	for i := 0; i < n && !failed.Load(); i++ {
		g.Go(func() error {
			if failed.Load() { // while this call waited for its turn
				return nil
			}
			err := do(i)
			if err != nil {
				failed.Store(true)
			}
			return err
		})
	}
	return g.Wait()
}
