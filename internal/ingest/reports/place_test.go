package reports

import (
	"math/rand/v2"
	"testing"
)

func TestACircleIsMeasuredInMetres(t *testing.T) {
	// A degree of a meridian is 111,195 m on this sphere, and one along the 60th parallel half of that.
	for _, c := range []struct{ long, lat, distance float64 }{{25, 61, 111_195}, {26, 60, 55_597}} {
		wider, narrower := Circle{25, 60, c.distance + 5}, Circle{25, 60, c.distance - 5}
		if !wider.holds(c.long, c.lat) || narrower.holds(c.long, c.lat) {
			t.Errorf("%v, %v is not %v m from 25, 60", c.long, c.lat, c.distance)
		}
	}
}

func TestTheBoxAroundACircleHasAllOfIt(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	point := func() (long, lat float64) { return 360*random.Float64() - 180, 180*random.Float64() - 90 }
	inside := 0
	for range 100_000 {
		c := Circle{Radius: 2e7 * random.Float64() * random.Float64()}
		c.Long, c.Lat = point()
		long, lat := point()
		if !c.holds(long, lat) {
			continue
		}
		inside++
		if !c.around().holds(long, lat) {
			t.Fatalf("%v, %v is in %v and not in %v", long, lat, c, c.around())
		}
	}
	if inside < 10_000 {
		t.Errorf("only %d points were in their circles", inside)
	}
}
