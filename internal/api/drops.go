package api

// DropCount is one of the counts of [Drops], under its JSON name.
type DropCount struct {
	Cause string
	Count uint64
}

// ByCause lists every count.
func (d Drops) ByCause() []DropCount {
	return []DropCount{
		{"malformed", d.Malformed}, {"unexpected", d.Unexpected}, {"overload", d.Overload}, {"clear", d.Clear},
		{"altered", d.Altered}, {"replayed", d.Replayed}, {"wrong_key", d.WrongKey}, {"impostor", d.Impostor},
	}
}
