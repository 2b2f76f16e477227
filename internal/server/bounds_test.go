package server_test

import (
	"strings"
	"testing"
)

func TestNoRouteLeadsPastAKeysBounds(t *testing.T) {
	s := everything(t, "")
	server, hr, marketing := s.Serve(), s.Key("hr", "officer", "--area", "hr"), s.Key("m", "officer", "--purpose", "marketing")
	// The legal view has what a removal kept, whatever its purpose was.
	server.Expect(403, marketing, "POST /v1/reveal", `{"tokens":[],"view":"legal","purpose":"marketing","reason":"case 7"}`)
	server.Expect(403, hr, "GET /v1/erasures", "")

	s.Run("reveal", s.Row("bookings", "n", "1")["email"], "--purpose", "service")
	s.Run("consent", "give", "customer_id=42", "marketing")
	for route, body := range map[string]string{"GET /v1/audit": "", "POST /v1/audit/person": `{` + ann + `}`} {
		if log := server.Expect(200, marketing, route, body).Text; strings.Contains(log, `"purpose":"service"`) || !strings.Contains(log, "consent given") {
			t.Errorf("%s shows a key bound to marketing: %s", route, log)
		}
	}
}
