<?xml version="1.0" encoding="UTF-8"?>
<!-- A controlling function invites the gateway to an MC user's emergency call, which holds an alert
     raised in Sydney. It refreshes the session, ends the emergency and the alert, and hangs up. -->
<scenario name="make call">
  <send retrans="500"><![CDATA[
    INVITE sip:iwf@lmr.example.org SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <{{.Group}}>;tag=[pid]-[call_number]
    To: <sip:iwf@lmr.example.org>
    Call-ID: [call_id]
    CSeq: 1 INVITE
    Contact: <sip:session-7@[local_ip]:[local_port];transport=[transport]>;+g.3gpp.{{.Service}};isfocus
    Accept-Contact: *;+g.3gpp.{{.Service}};require;explicit
    P-Asserted-Identity: <sip:{{.Service}}@mc.example.org>
    P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.{{.Service}}
    Resource-Priority: mcpttp.15
    Supported: timer
    Session-Expires: 900
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/sdp

    v=0
    o=sipp 1 1 IN IP4 127.0.0.1
    s=-
    c=IN IP4 127.0.0.1
    t=0 0
    m=audio 52012 RTP/AVP 97
    a=rtpmap:97 AMR-WB/16000

    --part
    Content-Type: application/vnd.3gpp.{{.Service}}-info+xml

    <?xml version="1.0" encoding="UTF-8"?>
    <{{.Service}}info xmlns="urn:3gpp:ns:{{.Service}}Info:1.0">
      <{{.Service}}-Params>
        <session-type>prearranged</session-type>
        <{{.Service}}-request-uri type="Normal"><{{.Service}}URI>sip:iwf@lmr.example.org</{{.Service}}URI></{{.Service}}-request-uri>
        <{{.Service}}-calling-user-id type="Normal"><{{.Service}}URI>sip:medic7@mc.example.org</{{.Service}}URI></{{.Service}}-calling-user-id>
        <{{.Service}}-calling-group-id type="Normal"><{{.Service}}URI>{{.Group}}</{{.Service}}URI></{{.Service}}-calling-group-id>
        <emergency-ind type="Normal"><{{.Service}}Boolean>true</{{.Service}}Boolean></emergency-ind>
        <alert-ind type="Normal"><{{.Service}}Boolean>true</{{.Service}}Boolean></alert-ind>
        <mc-org>EMS</mc-org>
      </{{.Service}}-Params>
    </{{.Service}}info>
    --part
    Content-Type: application/vnd.3gpp.{{.Service}}-location-info+xml

    <?xml version="1.0" encoding="UTF-8"?>
    <location-info xmlns="urn:3gpp:ns:{{.Service}}LocationInfo:1.0">
      <Report ReportType="Emergency"><CurrentLocation><CurrentCoordinate>
        <longitude type="Normal"><threebytes>7047143</threebytes></longitude>
        <latitude type="Normal"><threebytes>11544290</threebytes></latitude>
      </CurrentCoordinate></CurrentLocation></Report>
    </location-info>
    --part--
  ]]></send>
  <recv response="100"/>
  <recv response="200" rrs="true">
    <action>
      <ereg search_in="hdr" header="Content-Type:" check_it="true" assign_to="seen" regexp="^ application/sdp$"/>
      <ereg search_in="hdr" header="Require:" check_it="true" assign_to="seen" regexp="^ timer$"/>
      <ereg search_in="hdr" header="Session-Expires:" check_it="true" assign_to="seen" regexp="^ 900;refresher=uac$"/>
      <ereg search_in="body" check_it="true" assign_to="seen"
            regexp="o=lmrsim 1 1 IN IP4 127.0.0.1.*m=audio 40000 RTP/AVP 97"/>
    </action>
  </recv>
  <send><![CDATA[
    ACK [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <{{.Group}}>;tag=[pid]-[call_number]
    To: <sip:iwf@lmr.example.org>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 1 ACK
    Content-Length: 0
  ]]></send>

  <send retrans="500"><![CDATA[
    UPDATE [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <{{.Group}}>;tag=[pid]-[call_number]
    To: <sip:iwf@lmr.example.org>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 2 UPDATE
    Contact: <sip:session-7@[local_ip]:[local_port];transport=[transport]>;+g.3gpp.{{.Service}};isfocus
    Supported: timer
    Session-Expires: 900;refresher=uac
    Content-Length: 0
  ]]></send>
  <recv response="200">
    <action>
      <ereg search_in="hdr" header="Session-Expires:" check_it="true" assign_to="seen" regexp="^ 900;refresher=uac$"/>
      <ereg search_in="hdr" header="Content-Length:" check_it="true" assign_to="seen" regexp="^ 0$"/>
    </action>
  </recv>

  <send retrans="500"><![CDATA[
    INVITE [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <{{.Group}}>;tag=[pid]-[call_number]
    To: <sip:iwf@lmr.example.org>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 3 INVITE
    Contact: <sip:session-7@[local_ip]:[local_port];transport=[transport]>;+g.3gpp.{{.Service}};isfocus
    Supported: timer
    Session-Expires: 900;refresher=uac
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/sdp

    v=0
    o=sipp 1 1 IN IP4 127.0.0.1
    s=-
    c=IN IP4 127.0.0.1
    t=0 0
    m=audio 52012 RTP/AVP 97
    a=rtpmap:97 AMR-WB/16000

    --part
    Content-Type: application/vnd.3gpp.{{.Service}}-info+xml

    <?xml version="1.0" encoding="UTF-8"?>
    <{{.Service}}info xmlns="urn:3gpp:ns:{{.Service}}Info:1.0">
      <{{.Service}}-Params>
        <session-type>prearranged</session-type>
        <{{.Service}}-request-uri type="Normal"><{{.Service}}URI>sip:iwf@lmr.example.org</{{.Service}}URI></{{.Service}}-request-uri>
        <{{.Service}}-calling-user-id type="Normal"><{{.Service}}URI>sip:medic7@mc.example.org</{{.Service}}URI></{{.Service}}-calling-user-id>
        <{{.Service}}-calling-group-id type="Normal"><{{.Service}}URI>{{.Group}}</{{.Service}}URI></{{.Service}}-calling-group-id>
        <emergency-ind type="Normal"><{{.Service}}Boolean>false</{{.Service}}Boolean></emergency-ind>
        <alert-ind type="Normal"><{{.Service}}Boolean>false</{{.Service}}Boolean></alert-ind>
      </{{.Service}}-Params>
    </{{.Service}}info>
    --part--
  ]]></send>
  <recv response="100"/>
  <recv response="200">
    <action>
      <ereg search_in="body" check_it="true" assign_to="seen"
            regexp="o=lmrsim 1 1 IN IP4 127.0.0.1.*m=audio 40000 RTP/AVP 97"/>
    </action>
  </recv>
  <send><![CDATA[
    ACK [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <{{.Group}}>;tag=[pid]-[call_number]
    To: <sip:iwf@lmr.example.org>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 3 ACK
    Content-Length: 0
  ]]></send>

  <send retrans="500"><![CDATA[
    BYE [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <{{.Group}}>;tag=[pid]-[call_number]
    To: <sip:iwf@lmr.example.org>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 4 BYE
    Content-Length: 0
  ]]></send>
  <recv response="200"/>
</scenario>
