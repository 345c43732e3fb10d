{{/* Takes a request, challenges it whatever credentials it has, and goes to a label if its repeat has the password. */ -}}
{{define "challenge"}}
  <label id="challenge {{.}}"/>
  <send><![CDATA[
    SIP/2.0 401 Unauthorized
    {{template "echo"}}
    [last_To:]{{if ne . "BYE"}};tag=server{{end}}
    WWW-Authenticate: Digest realm="example.org", nonce="n[call_number]", algorithm=MD5{{if ne . "PUBLISH"}}, qop="auth"{{end}}
    Content-Length: 0
  ]]></send>
  {{if eq . "INVITE"}}<recv request="ACK"/>{{end}}
  <recv request="{{.}}" rrs="true">
    <action>
      <verifyauth assign_to="known" username="[service]" password="[service]-opens-sesame"/>
      <ereg regexp="sip:[^@]+@([0-9.:]+)" search_in="hdr" header="Contact:" assign_to="match,address"/>
      <ereg regexp=".+" search_in="hdr" header="From:" assign_to="from"/>
      <ereg regexp="urn:uuid:[-0-9a-f]+" search_in="msg" assign_to="client"/>
      <ereg regexp="a=rtpmap:([0-9]+) AMR-WB" search_in="msg" assign_to="match,payload"/>
    </action>
  </recv>
  <nop test="known" next="accept {{.}}"/>
  <nop next="forbid"/>
{{end -}}

<?xml version="1.0"?>
<scenario name="A server that challenges every request, and answers with no a=rtpmap and with bare XML values">
  <!-- Each request, with its repeat, is one run. -->
  <recv request="REGISTER"  optional="true" next="challenge REGISTER"/>
  <recv request="PUBLISH"   optional="true" next="challenge PUBLISH"/>
  <recv request="SUBSCRIBE" optional="true" next="challenge SUBSCRIBE"/>
  <recv request="INVITE"    optional="true" next="challenge INVITE"/>
  <recv request="BYE"                       next="challenge BYE"/>
  {{range list "REGISTER" "PUBLISH" "SUBSCRIBE" "INVITE" "BYE"}}{{template "challenge" .}}{{end}}

  <label id="accept REGISTER"/>
  <nop><action><log message="registered at [$address]"/></action></nop>
  <send next="end"><![CDATA[
    SIP/2.0 200 OK
    {{template "echo"}}
    [last_To:];tag=server
    [last_Contact:];expires=600
    Content-Length: 0
  ]]></send>

  <label id="accept PUBLISH"/>
  <send next="end"><![CDATA[
    SIP/2.0 200 OK
    {{template "echo"}}
    [last_To:];tag=server
    [last_Expires:]
    SIP-ETag: e[call_number]
    Content-Length: 0
  ]]></send>

  <label id="accept SUBSCRIBE"/>
  <send><![CDATA[
    SIP/2.0 200 OK
    {{template "echo"}}
    [last_To:];tag=server
    Contact: <sip:mcptt@example.org>
    Expires: 3600
    Content-Length: 0
  ]]></send>
  <send><![CDATA[
    NOTIFY [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:mcptt@example.org>;tag=server
    To:[$from]
    [last_Call-ID:]
    CSeq: 1 NOTIFY
    Contact: <sip:mcptt@example.org>
    Event: presence
    Subscription-State: active;expires=3600
    Content-Type: application/pidf+xml
    Content-Length: [len]

    <presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:m="urn:3gpp:ns:mcpttPresInfo:1.0" entity="sip:[service]@example.org">
    <tuple id="[$client]"><status><m:affiliation group="sip:crew@example.org" status="affiliated"/></status></tuple>
    </presence>
  ]]></send>
  <recv response="200" next="end"/>

  <label id="accept INVITE"/>
  <nop><action><log message="answered with payload type [$payload]"/></action></nop>
  <send><![CDATA[
    SIP/2.0 200 OK
    {{template "echo"}}
    [last_To:];tag=server
    Contact: <sip:mcptt@example.org;gr=first>;isfocus
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/sdp

    {{template "sdp"}}
    m=audio 4000 RTP/AVP [$payload]
    m=application 4002 udp MCPTT
    a=fmtp:MCPTT mc_implicit_request;mc_granted

    --part
    Content-Type: application/vnd.3gpp.mcptt-info+xml

    <mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>
    <imminentperil-ind>true</imminentperil-ind>
    </mcptt-Params></mcpttinfo>
    --part--
  ]]></send>
  <recv request="ACK" next="end"/>

  <label id="accept BYE"/>
  {{template "ok"}}
  <nop next="end"><action><log message="accepted BYE"/></action></nop>

  <label id="forbid"/>
  <send><![CDATA[
    SIP/2.0 403 Forbidden
    {{template "echo"}}
    [last_To:]
    Content-Length: 0
  ]]></send>

  <label id="end"/>
  <Reference variables="match"/>
</scenario>
