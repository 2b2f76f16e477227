package schemas

import "slices"

// Purpose is a reason to process personal values.
type Purpose struct {
	Name        string
	Basis       string   `yaml:"basis" required:"true" enum:"consent,contract,legal_obligation,vital_interests,public_task,legitimate_interests" doc:"The lawful basis."`
	Description string   `yaml:"description" doc:"The purpose in plain words."`
	ValueTypes  []string `yaml:"value_types" doc:"The value types it covers. The default is all."`
}

// Covers reports whether the purpose extends to a value type.
func (p *Purpose) Covers(valueType string) bool {
	return len(p.ValueTypes) == 0 || slices.Contains(p.ValueTypes, valueType)
}

func (k *checker) lawful(d *Dataset, f *Field, s *Subject) {
	lawful := func(name string) bool {
		p := k.c.Purpose(name)
		return p == nil || p.Basis != "consent" && p.Covers(f.Personal)
	}
	if len(d.Purposes) > 0 && s.Field != f.Name && !slices.ContainsFunc(d.Purposes, lawful) {
		k.add(k.line(f), "field %s is covered by no purpose with a basis other than consent, and tokenlake records no consent; cover %s by such a purpose or drop the field", f.Name, f.Personal)
	}
}
