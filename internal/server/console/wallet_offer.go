package console

import (
	"context"
	"net/http"
	"net/url"
	"strings"

	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/privacy/agents"
	"github.com/tokenlake/tokenlake/internal/privacy/mydata"
)

// What is asked is in the path, which is what outlasts a sign-in.
func init() {
	add(section{audience: people, path: "/wallet", routes: routes{
		"GET /wallet/ask/{request}":              own(withQuestion(showQuestion)),
		"POST /wallet/ask/{request}":             own(withQuestion(answerAsk)),
		"GET /wallet/offer/{sink}/{purpose...}":  own(withQuestion(showQuestion)),
		"POST /wallet/offer/{sink}/{purpose...}": own(withQuestion(acceptOwnOffer)),
	}})
}

// A question is what a person decides about a service.
type question struct {
	Ask     *mydata.Ask   // nil if the person has begun it
	Offer   *mydata.Offer // nil if the service only asks to be connected, or with an Obstacle
	Service *mydata.Service

	// Obstacle is why the person cannot say yes to an Ask. They can still go back to the service.
	Obstacle string

	me *self
}

// withQuestion reads a service's request, or else the sink and purpose that the person has picked.
func withQuestion(next func(*visit, *question) error) func(*visit, *self) error {
	return func(v *visit, me *self) (err error) {
		if v.Store.Config.MyData == nil {
			return notFound("page")
		}
		q := &question{me: me}
		if request := v.r.PathValue("request"); request != "" {
			err = q.readAsk(v, request)
		} else {
			err = q.propose(v, mydata.Terms{Sink: v.r.PathValue("sink"), Purpose: v.r.PathValue("purpose")})
		}
		if err != nil {
			return err
		}
		return next(v, q)
	}
}

func (q *question) readAsk(v *visit, request string) (err error) {
	q.Ask, err = mydata.OpenAsk(v.ctx, v.Store, v.URL, request)
	if err != nil {
		return err
	}
	q.Service = q.Ask.From
	if q.Ask.OnlyConnects() && !q.me.erased {
		return nil
	}
	err = q.propose(v, q.Ask.Terms())
	if mendable(err) {
		q.Obstacle = err.Error()
		return nil
	}
	return err
}

func (q *question) propose(v *visit, terms mydata.Terms) (err error) {
	if q.me.erased {
		return fault.Refuse("your data is erased, so there is nothing to share")
	}
	q.Offer, err = mydata.Propose(v.ctx, v.Store, q.me.name, terms)
	if err == nil {
		q.Service = q.Offer.Sink
	}
	return err
}

func showQuestion(v *visit, q *question) error {
	if q.Ask != nil {
		v.allowFormsToEndAt(q.Service.ReturnURLs)
	}
	return v.render("wallet_offer", v.t("services.title"), data{"Question": q, "Path": v.r.URL.EscapedPath()})
}

// allowFormsToEndAt widens this page's form-action, which browsers also apply to the redirects that follow a form.
func (v *visit) allowFormsToEndAt(addresses []string) {
	const own = "form-action 'self'"
	allowed := own
	for _, address := range addresses {
		parsed, err := url.Parse(address)
		if err == nil {
			allowed += " " + parsed.Scheme + "://" + parsed.Host
		}
	}
	v.w.Header().Set("Content-Security-Policy", strings.Replace(policy, own, allowed, 1))
}

// choose takes in the form of a yes. It returns what the person must look at again, or "".
func (q *question) choose(v *visit) (problem string) {
	switch {
	case q.Obstacle != "":
		return q.Obstacle
	case q.Offer == nil:
		return ""
	case v.field("offer") != q.Offer.Digest():
		return "the terms changed while the page was open; please read them and choose again"
	}
	if err := q.Offer.Choose(v.r.PostForm["datasets"]); err != nil {
		return err.Error()
	}
	return ""
}

func askAgain(v *visit, q *question, problem string) error {
	v.status = http.StatusBadRequest
	v.problem = problem
	return showQuestion(v, q)
}

// requireAssuranceToShare comes before a yes to these terms. Their datasets are the chosen ones.
// A guardian or agent can send portable data only if they could download it.
func (v *visit) requireAssuranceToShare(t mydata.Terms) error {
	if t.Purpose == "" && !v.may(agents.Export) {
		return errBeyondMandate
	}
	if err := v.requireAssurance(t.Purpose); err != nil {
		return err
	}
	if t.Source != mydata.Self {
		return nil
	}
	return v.requireAssuranceForData(t.Datasets...)
}

func acceptOwnOffer(v *visit, q *question) error {
	if problem := q.choose(v); problem != "" {
		return askAgain(v, q, problem)
	}
	if err := v.requireAssuranceToShare(q.Offer.Terms); err != nil {
		return err
	}
	if _, err := q.Offer.Accept(context.WithoutCancel(v.ctx), v.Store, v.URL, q.me.name, v.method()); err != nil {
		return err
	}
	return v.redirect("/wallet", v.t("services.now_shared", "service", v.label(q.Service.Name)))
}

// answerAsk carries out the person's decision, and takes them back to the service.
func answerAsk(v *visit, q *question) (err error) {
	ctx := context.WithoutCancel(v.ctx)
	agrees := v.field("answer") == "yes"
	if agrees {
		if problem := q.choose(v); problem != "" {
			return askAgain(v, q, problem)
		}
	}
	if agrees && q.Offer != nil {
		if err := v.requireAssuranceToShare(q.Offer.Terms); err != nil {
			return err
		}
	}
	if err := q.Ask.Take(ctx, v.Store); err != nil {
		return err
	}
	var connection *mydata.Connection
	var authorization *mydata.Authorization
	if agrees {
		connection, err = mydata.Connect(ctx, v.Store, q.me.name, q.Service.Name)
	}
	if agrees && err == nil && q.Offer != nil {
		authorization, err = q.Offer.Accept(ctx, v.Store, v.URL, q.me.name, v.method())
	}
	if err != nil {
		return err
	}
	back, err := q.Ask.Answer(v.Store, connection, authorization)
	if err != nil {
		return err
	}
	return v.redirect(back, "")
}
