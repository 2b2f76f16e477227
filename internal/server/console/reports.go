package console

import (
	"slices"
	"strings"

	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/ingest/reports"
)

func init() {
	add(section{title: "Reports", path: "/reports", place: 85, routes: routes{
		"GET /reports":               showReports,
		"POST /reports/codes":        form(createCode, showReports),
		"POST /reports/codes/revoke": form(revokeCode, showReports),
		"GET /reports/{id}":          showReport,
		"POST /reports/{id}/close":   form(setReportStatus(reports.Close, "The report is closed."), showReport),
		"POST /reports/{id}/reopen": form(
			setReportStatus(reports.Reopen, "The report is public again."),
			showReport,
		),
		"POST /reports/{id}/annotate":  form(annotateReport, showReport),
		"POST /reports/{id}/replace":   form(replaceReport, showReport),
		"POST /reports/{id}/overwrite": form(overwriteReport, showReport),
		"POST /reports/{id}/destroy":   form(destroyReport, showReport),
		"POST /reports/{id}/original":  form(showOriginal, showReport),
		"POST /reports/{id}/restore":   form(restoreReport, showReport),
	}})
}

func showReports(v *visit) error { return v.showReports("") }

// showReports lists reports and codes, under a new code's secret if there is one.
func (v *visit) showReports(secret string) error {
	status := v.field("status")
	page, err := reports.List(
		v.ctx,
		v.Store,
		reports.Curator,
		reports.Query{Status: status, After: v.field("after"), Limit: 50},
	)
	if err != nil {
		return err
	}
	type row struct {
		reports.Report
		Summary string
	}
	rows := make([]row, len(page.Items))
	for i, r := range page.Items {
		rows[i] = (row{r, r.Argument("description")})
		if len([]rune(rows[i].Summary)) > 90 {
			rows[i].Summary = string([]rune(rows[i].Summary)[:90]) + "…"
		}
	}
	codes, err := reports.Codes(v.ctx, v.Store)
	if err != nil {
		return err
	}
	tabs := []link{
		{"All", "/reports", status == ""},
		{"Open", "/reports?status=open", status == "open"},
		{"Closed", "/reports?status=closed", status == "closed"},
	}
	return v.render("reports", "Reports", data{
		"Reports": rows, "Next": page.Next, "Status": status, "Tabs": tabs,
		"Services": reports.Services(v.Store.Config), "Codes": codes, "Secret": secret,
	})
}

func createCode(v *visit) error {
	g := reports.Grant{
		Report:   v.field("report"),
		Actions:  strings.Fields(v.field("actions")),
		Reusable: v.field("reusable") != "",
	}
	if g.Report == "" {
		g.Service = v.field("service")
	}
	c, err := reports.CreateCode(v.ctx, v.Store, g)
	if err != nil {
		return err
	}
	return v.showReports(c.Secret)
}

func revokeCode(v *visit) error {
	if err := reports.RevokeCode(v.ctx, v.Store, v.field("code")); err != nil {
		return err
	}
	return v.redirect("/reports", "The code is revoked.")
}

func (v *visit) report() (reports.Report, error) {
	r, err := reports.Get(v.ctx, v.Store, reports.Curator, v.r.PathValue("id"))
	if reports.IsNotFound(err) {
		err = notFound("report")
	}
	return r, err
}

// published lists the questions whose answers a curator can change.
func published(r reports.Report) []*reports.Question {
	return slices.DeleteFunc(
		slices.Clone(r.Of.Questions),
		func(q *reports.Question) bool { return !q.Public() || q.Automatic() },
	)
}

// linesOf splits a field that holds a list, one value to a line.
func linesOf(q *reports.Question, text string) []string {
	text = strings.ReplaceAll(text, "\r\n", "\n")
	if q != nil && q.List {
		return strings.Split(text, "\n")
	}
	return []string{text}
}

func showReport(v *visit) error { return v.showReport(nil) }

func showOriginal(v *visit) error {
	texts, err := reports.Original(v.ctx, v.Store, v.r.PathValue("id"))
	if err != nil {
		return err
	}
	return v.showReport(texts)
}

// showReport shows the report of the path, with its original texts if they were asked for.
func (v *visit) showReport(originals reports.Answers) error {
	r, err := v.report()
	if err != nil {
		return err
	}
	type answer struct {
		*reports.Question
		Draft string
		Lines bool
	}
	var answers []answer
	for _, q := range published(r) {
		a := answer{Question: q, Draft: strings.Join(r.Answers[q.Code], "\n")}
		if v.r.PostForm.Has("answer." + q.Code) {
			a.Draft = v.field("answer." + q.Code)
		}
		a.Lines = q.List || q.Argument == "description" || strings.Contains(a.Draft, "\n")
		answers = append(answers, a)
	}
	return v.render("report", r.Of.Title, data{"Report": r, "Answers": answers, "Originals": originals})
}

func (v *visit) toReport(notice string) func(reports.Report, error) error {
	return func(r reports.Report, err error) error {
		if err != nil {
			return err
		}
		return v.redirect("/reports/"+r.ID, notice)
	}
}

func setReportStatus(action, notice string) handler {
	return func(v *visit) error {
		return v.toReport(notice)(reports.SetStatus(v.ctx, v.Store, v.r.PathValue("id"), action, ""))
	}
}

func annotateReport(v *visit) error {
	return v.toReport(
		"The note is added.",
	)(
		reports.Annotate(v.ctx, v.Store, reports.Curator, v.r.PathValue("id"), v.field("text"), v.field("public") != ""),
	)
}

func replaceReport(v *visit) error {
	r, err := v.report()
	if err != nil {
		return err
	}
	corrections := reports.Answers{}
	for _, q := range published(r) {
		given := linesOf(q, v.field("answer."+q.Code))
		current := strings.ReplaceAll(strings.Join(r.Answers[q.Code], "\n"), "\r\n", "\n")
		if strings.Join(given, "\n") != current {
			corrections[q.Code] = given
		}
	}
	return v.toReport(
		"This is the corrected report. The old one is closed.",
	)(
		reports.Replace(v.ctx, v.Store, r.ID, corrections, ""),
	)
}

func overwriteReport(v *visit) error {
	r, err := v.report()
	if err != nil {
		return err
	}
	if v.field("sure") == "" {
		return fault.Usage("tick the box to confirm that the old value is to be destroyed")
	}
	code := v.field("attribute")
	return v.toReport(
		"The old value is gone from the store and the lake.",
	)(
		reports.Overwrite(v.ctx, v.Store, r.ID, reports.Answers{code: linesOf(r.Of.Question(code), v.field("value"))}),
	)
}

func destroyReport(v *visit) error {
	if v.field("all") == "" {
		return fault.Usage("tick the box to confirm that the whole report is to be destroyed")
	}
	redirect := v.toReport("The report is closed, and its answers and notes are gone from the store and the lake.")
	return redirect(reports.OverwriteAll(v.ctx, v.Store, v.r.PathValue("id")))
}

func restoreReport(v *visit) error {
	redirect := v.toReport("The text is restored.")
	return redirect(reports.Restore(v.ctx, v.Store, v.r.PathValue("id")))
}
