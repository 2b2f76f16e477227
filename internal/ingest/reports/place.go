package reports

import "math"

// Box is west, south, east and north, in degrees. It crosses the 180th meridian if its west is the greater.
type Box [4]float64

func (b *Box) holds(long, lat float64) bool {
	west, south, east, north := b[0], b[1], b[2], b[3]
	if lat < south || lat > north {
		return false
	}
	if west > east {
		return long >= west || long <= east
	}
	return long >= west && long <= east
}

// Circle is all within Radius metres of a point, on a sphere.
type Circle struct{ Long, Lat, Radius float64 }

const earthRadius, radiansPerDegree = 6_371_009, math.Pi / 180

func (c *Circle) holds(long, lat float64) bool {
	north := math.Sin((lat - c.Lat) * radiansPerDegree / 2)
	east := math.Sin((long - c.Long) * radiansPerDegree / 2)
	haversine := north*north + east*east*math.Cos(lat*radiansPerDegree)*math.Cos(c.Lat*radiansPerDegree)
	return 2*earthRadius*math.Asin(math.Sqrt(min(haversine, 1))) <= c.Radius
}

// around returns a Box that has the whole circle.
func (c *Circle) around() *Box {
	angle := c.Radius / earthRadius
	south, north := c.Lat-angle/radiansPerDegree, c.Lat+angle/radiansPerDegree
	if south <= -90 || north >= 90 { // it has a pole
		return &Box{-180, max(south, -90), 180, min(north, 90)}
	}
	width := math.Asin(math.Sin(angle)/math.Cos(c.Lat*radiansPerDegree)) / radiansPerDegree
	return &Box{math.Remainder(c.Long-width, 360), south, math.Remainder(c.Long+width, 360), north}
}

// bounds returns a box that has all of the query's place, or nil.
func (q *Query) bounds() *[4]float64 {
	if q.Circle != nil {
		return (*[4]float64)(q.Circle.around())
	}
	return (*[4]float64)(q.Box)
}

// holds takes a report's longitude and latitude, or nil.
func (q *Query) holds(point *[2]float64) bool {
	if point == nil {
		return q.Box == nil && q.Circle == nil
	}
	inBox := q.Box == nil || q.Box.holds(point[0], point[1])
	inCircle := q.Circle == nil || q.Circle.holds(point[0], point[1])
	return inBox && inCircle
}
