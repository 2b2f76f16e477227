package mydata

import (
	"testing"
	"time"
)

func FuzzReadAsk(f *testing.F) {
	const operator, back = "https://operator.example", "https://coach.example/back"
	from := &Service{Description: Description{Name: "coach", ReturnURLs: []string{back}}}
	now := time.Unix(1000, 0)
	f.Add([]byte(`{"aud":"` + operator + `","exp":1060,"return_to":"` + back + `","state":"s","purpose":"advice"}`))
	f.Add([]byte(`{"aud":["` + operator + `"],"exp":1e30,"return_to":"` + back + `/..","state":"s","From":null}`))
	f.Add([]byte(`null`))
	f.Fuzz(func(t *testing.T, payload []byte) {
		a, err := readAsk(from, payload, operator, now)
		if err == nil && (a.From != from || a.ReturnTo != back || a.State == "" || !a.Expires.Time().After(now)) {
			t.Errorf("accepted %+v", a)
		}
	})
}

func TestAnAnswerGoesOnlyOverTLSOrToThisMachine(t *testing.T) {
	for address, want := range map[string]bool{
		"https://coach.example/back?from=wallet": true,
		"http://127.0.0.1:8081/back":             true,
		"http://localhost/back":                  true,
		"http://coach.example/back":              false,
		"https://coach.example/back#top":         false,
		"https://user@coach.example/back":        false,
		"https://coach.example;script-src/back":  false,
		"https://*.example/back":                 false,
		"javascript:alert(1)":                    false,
		"/back":                                  false,
	} {
		if isReturnURL(address) != want {
			t.Errorf("%s: want %v", address, want)
		}
	}
}
