package console_test

import "testing"

func TestTheReceiptOfAMarkSaysWhatWasDoneInThePersonsWords(t *testing.T) {
	t.Parallel()
	w := newWorld(t, "", recipients(t))
	u := w.staff("olga", "officer")
	receipt := func(id, kind string) page {
		path := u.request(id, kind, "type", "customer customer_id")
		u.post(path+"/verify", "verify", "Passport seen")
		u.post(path + "/complete")
		return u.get(path + "/receipt")
	}
	receipt("C00001", "restriction").is(200, "We have restricted your data", "We keep ").lacks("this run")
	receipt("C00002", "objection").is(200, "recorded your objection", "Study how people travel").lacks("objected to")
	for _, kind := range []string{"restriction", "objection"} {
		receipt("C77777", kind).is(200, "We hold no data", "applies to any that we receive", "keep no identifiers").
			lacks("We keep it", "spelling")
	}
	u.get("/erasures").is(200, ">Restriction</a>", ">Objection</a>").lacks(">Consent</a>")
}
