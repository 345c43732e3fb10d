{{define "server's dialog" -}}
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:mcptt@example.org>;tag=[pid]
    To: <sip:[service]@example.org>[peer_tag_param]
    Call-ID: [call_id]
{{- end -}}

<?xml version="1.0"?>
<scenario name="A server invites a radio at its Contact address, on a new connection and with bare XML values">
  <send><![CDATA[
    INVITE sip:[service]@[remote_ip]:[remote_port];transport=[transport] SIP/2.0
    {{template "server's dialog"}}
    CSeq: 1 INVITE
    Contact: <sip:mcptt@[local_ip]:[local_port];transport=[transport];gr=second>;+g.3gpp.mcptt;isfocus
    {{template "feature tags"}}
    Answer-Mode: Auto
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/vnd.3gpp.mcptt-info+xml

    <mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>
    <session-type>prearranged</session-type>
    <mcptt-request-uri>sip:[service]@example.org</mcptt-request-uri>
    <mcptt-calling-user-id>sip:bob@example.org</mcptt-calling-user-id>
    <mcptt-calling-group-id>sip:crew@example.org</mcptt-calling-group-id>
    <emergency-ind>true</emergency-ind>
    </mcptt-Params></mcpttinfo>
    --part
    Content-Type: application/sdp

    {{template "pcmu"}}

    --part--
  ]]></send>
  <recv response="100" optional="true"/>
  <recv response="200" rrs="true">
    <action>
      <ereg regexp="m=audio [1-9][0-9]* RTP/AVP 0" search_in="body" check_it="true" assign_to="match"/>
      <ereg regexp="m=application [1-9][0-9]* udp MCPTT" search_in="body" check_it="true" assign_to="match"/>
    </action>
  </recv>
  <send><![CDATA[
    ACK [next_url] SIP/2.0
    {{template "server's dialog"}}
    CSeq: 1 ACK
    Content-Length: 0
  ]]></send>

  <send><![CDATA[
    BYE [next_url] SIP/2.0
    {{template "server's dialog"}}
    CSeq: 2 BYE
    Content-Length: 0
  ]]></send>
  <recv response="200"/>
</scenario>
