package daemon

import (
	"mcpttd/internal/api"
	"mcpttd/monp"
)

// The warnings that are raised and cleared in different places.
var (
	linkWarning        = warningID{code: api.WarnLinkDown}
	unicastWarning     = warningID{api.WarnPortTaken, "link"}
	positionWarning    = warningID{code: api.WarnPosition}
	privateKeyWarning  = warningID{code: api.WarnPrivateKey}
	erasedWarning      = warningID{api.WarnKeyInvalid, "erased"}
	recorderWarning    = warningID{api.WarnStorage, "recorder"}
	reloadWarning      = warningID{code: api.WarnReload}
	metricsWarning     = warningID{code: api.WarnMetrics}
	voxWarning         = warningID{api.WarnPanel, "vox"}
	powerSaveWarning   = warningID{code: api.WarnPowerSave}
	reversePathWarning = warningID{code: api.WarnReversePath}
	sendWarning        = warningID{api.WarnSendFailed, "voice"}
)

func groupWarning(id monp.GroupID) warningID {
	return warningID{api.WarnPortTaken, "group " + string(id)}
}

// mediaWarning is one for each group, and one for all private calls.
func mediaWarning(id monp.GroupID) warningID {
	return warningID{api.WarnPortTaken, "media " + string(id)}
}
