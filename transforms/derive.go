package transforms

import (
	"strconv"
	"time"
	"unicode/utf8"

	"github.com/tokenlake/tokenlake/internal/scalar"
	"github.com/tokenlake/tokenlake/schemas"
)

// Deriver appends a derived value to dst, given the field's value as written
// and the record's event time in microseconds since 1970. It reports false
// where the result is null. It is safe for concurrent use.
type Deriver func(dst, value []byte, eventTime int64) ([]byte, bool)

// ForDerived returns the Deriver of one of a field's derived fields.
func ForDerived(d *schemas.Dataset, f *schemas.Field, derive *schemas.Derive) Deriver {
	switch {
	case derive.AgeBand > 0:
		return ageBand(derive.AgeBand, f.Type.Kind == schemas.Int, scalar.CalendarOf(d, f))
	case derive.IPPrefix > 0:
		return ipPrefix(derive.IPPrefix)
	}
	if f.Personal == "" || !f.Standardize {
		return prefix(derive.Prefix, ForID("text", ""))
	}
	return prefix(derive.Prefix, ForField(d, f))
}

// oldestBand is where bands end: so few people are older that an age would
// single them out.
const oldestBand = 90

func ageBand(width int, isYear bool, calendar scalar.Calendar) Deriver {
	return func(dst, value []byte, eventTime int64) ([]byte, bool) {
		born, ok := birthYear(scalar.Trim(value), isYear, calendar)
		age := int64(time.UnixMicro(eventTime).UTC().Year()) - born
		if !ok || age < 0 {
			return dst, false
		}
		if age >= oldestBand {
			return append(strconv.AppendInt(dst, oldestBand, 10), '+'), true
		}
		low := age - age%int64(width)
		dst = append(strconv.AppendInt(dst, low, 10), '-')
		return strconv.AppendInt(dst, min(low+int64(width), oldestBand)-1, 10), true
	}
}

func birthYear(value []byte, isYear bool, calendar scalar.Calendar) (int64, bool) {
	if isYear {
		year, ok := scalar.Int(value)
		return year, ok && year >= 1000
	}
	day, err := calendar.Date(value)
	return int64(time.Unix(day*86400, 0).UTC().Year()), err == nil
}

func ipPrefix(bits int) Deriver {
	return func(dst, value []byte, _ int64) ([]byte, bool) {
		addr, ok := parseIP(scalar.Trim(value))
		n := bits
		if addr.Is6() {
			n *= 2
		}
		network, err := addr.Prefix(n)
		return network.AppendTo(dst), ok && err == nil
	}
}

// prefix gives null for a value no longer than the prefix, which would
// otherwise come through whole.
func prefix(length int, standardize Standardizer) Deriver {
	return func(dst, value []byte, _ int64) ([]byte, bool) {
		end := len(dst)
		dst = standardize(dst, value)
		for range length {
			_, size := utf8.DecodeRune(dst[end:])
			end += size
		}
		return dst[:end], end < len(dst)
	}
}
