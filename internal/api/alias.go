package api

// AliasID is a functional alias: an ID that stands for a role, such as the
// medic, and so for whoever has activated it (TS 24.379 9A).
type AliasID string

// AliasState is how far a user has got with an alias.
type AliasState string

// The states of an alias.
const (
	AliasActivating       AliasState = "activating"
	AliasActivated        AliasState = "activated"
	AliasDeactivating     AliasState = "deactivating"
	AliasDeactivated      AliasState = "deactivated"
	AliasRefused          AliasState = "refused"
	AliasTakeOverPossible AliasState = "take-over-possible" // another user holds it, and would give way
	AliasTakenOver        AliasState = "taken-over"         // by another user
)

// AliasStatus is an alias that this radio's user holds, or has asked for.
type AliasStatus struct {
	ID    AliasID    `json:"id"`
	State AliasState `json:"state"`
}
