<?xml version="1.0" encoding="UTF-8"?>
<!-- A controlling function refuses the alert of a user who is not affiliated. -->
<scenario name="refuse alert">
  <recv request="OPTIONS" optional="true" next="probe"/>
  <recv request="MESSAGE">
    <action>
      <ereg search_in="body" check_it="true" assign_to="seen"
            regexp="&lt;{{.Service}}-request-uri type=&quot;Normal&quot;&gt;&lt;{{.Service}}URI&gt;{{.Group}}&lt;/{{.Service}}URI&gt;&lt;/{{.Service}}-request-uri&gt;"/>
      <ereg search_in="body" check_it="true" assign_to="seen"
            regexp="&lt;alert-ind type=&quot;Normal&quot;&gt;&lt;{{.Service}}Boolean&gt;true&lt;/{{.Service}}Boolean&gt;&lt;/alert-ind&gt;"/>
    </action>
  </recv>
  <send><![CDATA[
    SIP/2.0 403 Forbidden
    [last_Via:]
    [last_From:]
    [last_To:];tag=[pid]-[call_number]
    [last_Call-ID:]
    [last_CSeq:]
    Warning: 399 mc.example.org "120 user is not affiliated to this group"
    Content-Length: 0
  ]]></send>
  <nop next="end"><action><exec int_cmd="stop_gracefully"/></action></nop>

  <label id="probe"/>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:];tag=[pid]-[call_number]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>
  <label id="end"/>
</scenario>
