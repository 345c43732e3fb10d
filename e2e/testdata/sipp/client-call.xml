<?xml version="1.0"?>
<scenario name="A client logs in, affiliates, calls the crew under another's name, and leaves">
  {{template "log in"}}

  <send><![CDATA[
    SUBSCRIBE sip:mcptt@example.org SIP/2.0
    {{template "via"}}
    {{template "call" "subscription"}}
    {{template "to the service"}}
    CSeq: [cseq] SUBSCRIBE
    [authentication]
    Event: presence
    Accept: application/pidf+xml
    Expires: 4294967295
    Content-Type: application/vnd.3gpp.mcptt-info+xml
    Content-Length: [len]

    {{template "own info"}}
  ]]></send>
  <recv response="200"/>
  <recv request="NOTIFY">
    <action><ereg regexp="crew" search_in="body" check_it_inverse="true" assign_to="match"/></action>
  </recv>
  {{template "ok"}}

  {{template "affiliate" list "crew"}}
  <recv request="NOTIFY">
    <action>
      <ereg regexp="sip:crew@example.org. status=.affiliated" search_in="body" check_it="true" assign_to="match"/>
      <ereg regexp="p-id.first" search_in="body" check_it="true" assign_to="match"/>
    </action>
  </recv>
  {{template "ok"}}

  {{template "invite" list "crew" "prearranged" "bob" "[authentication]"}}
  <recv response="200" rrs="true">
    <action>
      <ereg regexp="isfocus" search_in="hdr" header="Contact:" check_it="true" assign_to="match"/>
      <ereg regexp="m=audio [1-9][0-9]* RTP/AVP 0" search_in="body" check_it="true" assign_to="match"/>
      <ereg regexp="m=application [1-9][0-9]* udp MCPTT" search_in="body" check_it="true" assign_to="match"/>
      <ereg regexp=".+" search_in="hdr" header="From:" assign_to="from"/>
      <ereg regexp=".+" search_in="hdr" header="To:" assign_to="to"/>
    </action>
  </recv>
  <send><![CDATA[
    ACK [next_url] SIP/2.0
    {{template "via"}}-ack
    Max-Forwards: 70
    From:[$from]
    To:[$to]
    [last_Call-ID:]
    CSeq: [cseq] ACK
    Content-Length: 0
  ]]></send>
  <nop><action><log message="in the call"/></action></nop>

  <recv request="INVITE">
    <action>
      <ereg regexp="emergency-ind[^/]*true" search_in="body" check_it="true" assign_to="match"/>
      <ereg regexp="calling-user-id[^/]*sip:alice@example.org" search_in="body" check_it="true" assign_to="match"/>
    </action>
  </recv>
  <send><![CDATA[
    SIP/2.0 200 OK
    {{template "echo"}}
    [last_To:]
    Contact: <sip:[service]@[local_ip]:[local_port];transport=[transport]>
    Content-Type: application/sdp
    Content-Length: [len]

    {{template "pcmu"}}
  ]]></send>
  <recv request="ACK"/>

  <send><![CDATA[
    BYE [next_url] SIP/2.0
    {{template "via"}}
    Max-Forwards: 70
    From:[$from]
    To:[$to]
    [last_Call-ID:]
    CSeq: [cseq] BYE
    Content-Length: 0
  ]]></send>
  <recv response="200"/>

  {{template "register" list "[service]" "0" "[authentication]"}}
  <recv response="200"/>
</scenario>
