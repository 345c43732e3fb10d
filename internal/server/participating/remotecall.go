package participating

import (
	"slices"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/onnet/warning"
	"mcpttd/internal/ratelimit"
	"mcpttd/internal/roster"
	"mcpttd/internal/server/exchange"
	"mcpttd/monp"
)

// This file relays a request that a user's radio place a private call, and its outcome (11.1.7.3).

const (
	// outcomeWait is how long a relayed request may be answered. It outlasts the longest ringing.
	outcomeWait = 5 * time.Minute
	// maxRemoteRequests is how many of one client's are remembered. Another pushes out the oldest.
	maxRemoteRequests = 16
)

// remoteRequestRate limits the requests to one client, which must have room for calls and alerts.
var remoteRequestRate = ratelimit.Rate{Every: time.Second, Burst: 10}

// remoteRequests are those that have been relayed to a client.
type remoteRequests struct {
	open    []*remoteRequest
	relayed ratelimit.Bucket
}

type remoteRequest struct {
	asker, called monp.UserID
	until         time.Duration
}

func (r *remoteRequests) forget(request *remoteRequest) {
	r.open = slices.DeleteFunc(r.open, func(other *remoteRequest) bool { return other == request })
}

// soleEntry returns the one user in a request's list, or "".
func soleEntry(parts body.Parts) monp.UserID {
	if list, _ := parts.List(); len(list) == 1 {
		return monp.UserID(list[0])
	}
	return ""
}

// requestCall answers only when the other radio has, so that its refusal reaches the asker.
func (c *client) requestCall(in *ua.Incoming, parts body.Parts, info body.Info) {
	f := c.f
	user := soleEntry(parts)
	answer := func(r exchange.Response) {
		in.Respond(f.explain(in.Response(r.Status), r))
		if r.Status.Success() {
			f.reportRemoteCall(c.User, user, api.ReasonAllowed, "to call "+string(info.CalledParty))
		} else {
			f.reportRemoteCall(c.User, user, api.ReasonRefused, r.String())
		}
	}
	switch caller := f.clients[user]; {
	case !c.profile().May(roster.RemoteCall):
		answer(forbidden(warning.MayNotRequestCall))
	case user == "" || f.roster.User(info.CalledParty) == nil && f.roster.Alias(api.AliasID(info.CalledParty)) == nil:
		answer(forbidden(warning.NoCalledParty))
	case caller == nil:
		answer(exchange.Refusal(ua.NotFound, warning.None))
	case !caller.requests.relayed.Take(f.cfg.Timers.Now(), remoteRequestRate):
		answer(exchange.Refusal(ua.BusyHere, warning.None))
	default:
		caller.relayCallRequest(c.User, info, answer)
	}
}

func (c *client) relayCallRequest(asker monp.UserID, info body.Info, answer func(exchange.Response)) {
	r, request := &c.requests, &remoteRequest{asker, info.CalledParty, c.f.cfg.Timers.Now() + outcomeWait}
	if r.open = append(r.open, request); len(r.open) > maxRemoteRequests {
		r.forget(r.open[0])
	}
	relayed := body.Info{CallingUser: asker, CalledParty: info.CalledParty, RequestType: body.RemoteCallRequest, NotifyRemoteUser: info.NotifyRemoteUser}
	c.send(c.message(relayed), func(response *ua.Message) {
		if !response.Status.Success() {
			r.forget(request)
		}
		answer(relayedResponse(response))
	})
}

// relayedResponse passes on nothing that the asker would take for the server's word on its login, such as 401 or warning 141.
func relayedResponse(response *ua.Message) exchange.Response {
	switch status := response.Status; {
	case status.Success():
		return exchange.Response{Status: ua.OK}
	case status == ua.Forbidden, status == ua.Unavailable, status == ua.BusyHere:
		warnings := slices.DeleteFunc(warning.Parse(response.All("Warning")...), func(w warning.Warning) bool { return w.Code == warning.UserUnknown })
		return exchange.Response{Status: status, Warnings: warnings}
	}
	return exchange.Response{Status: ua.Unavailable}
}

// answerCallRequest relays an outcome, once, and only of a request that this client was sent (D135).
func (c *client) answerCallRequest(in *ua.Incoming, parts body.Parts, info body.Info) {
	f, now := c.f, c.f.cfg.Timers.Now()
	user := soleEntry(parts)
	i := slices.IndexFunc(c.requests.open, func(r *remoteRequest) bool {
		return r.asker == user && f.mayReach(r.called, info.CalledParty) && now < r.until
	})
	if i < 0 {
		f.refuse(in, exchange.NotAllowed("a response to no request"))
		return
	}
	request := c.requests.open[i]
	c.requests.forget(request)
	outcome, text := body.Fail, " failed"
	if info.Outcome == body.Success {
		outcome, text = body.Success, " was made"
	}
	f.reportRemoteCall(user, c.User, api.ReasonEnded, "the call to "+string(info.CalledParty)+text)
	asker := f.clients[user]
	if asker == nil {
		in.Reply(ua.NotFound)
		return
	}
	in.Reply(ua.OK)
	relayed := body.Info{CallingUser: c.User, CalledParty: request.called, ResponseType: body.RemoteCallResponse, Outcome: outcome}
	asker.post(exchange.Topic{Subject: aboutRemoteCall, User: c.User}, outgoing{request: func() *ua.Message { return asker.message(relayed) }})
}

// mayReach reports whether a call to a user or an alias can have ended up with someone.
func (f *Function) mayReach(called, reached monp.UserID) bool {
	alias := f.roster.Alias(api.AliasID(called))
	return called == reached || alias != nil && slices.Contains(alias.Users, reached)
}

func (f *Function) reportRemoteCall(asker, caller monp.UserID, reason api.Reason, text string) {
	f.cfg.Report(api.Event{
		Kind: api.EventRemoteControl, User: asker, Peer: forLog(caller),
		Request: api.RemoteCall, Reason: reason, Text: text,
	})
}
