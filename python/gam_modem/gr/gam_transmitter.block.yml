id: gam_transmitter
label: GAM Transmitter
category: '[Golden Angle Modem]'
flags: [python]

parameters:
- {id: mode, label: Mode or Design, dtype: string, default: pb-4}
- {id: rate, label: Design's Rate (bit), dtype: raw, default: None, hide: part}
- id: frame
  label: Frame
  dtype: enum
  default: normal
  options: [short, medium, normal, long]
- id: format
  label: Air Format
  dtype: enum
  default: spread
  options: [spread, unspread, first]
  option_labels: ['2, spread', '2, unspread', '1']
  option_attributes:
    air: ['2', '2', '1']
    spread: ['True', 'False', 'False']
- {id: sps, label: Samples/Symbol, dtype: real, default: '2'}
- {id: rolloff, label: Roll-off, dtype: real, default: '0.25', hide: part}
- {id: backoff, label: Back-off (dB), dtype: raw, default: None}
- {id: power, label: Mean Power, dtype: raw, default: None, hide: part}
- {id: length, label: Transfer Length, dtype: int, default: '0', hide: part}
- id: pauses
  label: Pauses
  dtype: enum
  default: none
  options: [none, fill, tag]
  option_labels: [No Samples, Fill with Silence, Tag Bursts]
- id: flush_after
  label: Flush After (s)
  dtype: real
  default: '0.05'
  hide: ${ 'part' if pauses == 'none' else 'all' }

inputs:
- {domain: stream, dtype: byte, optional: true}
- {domain: message, id: datagrams, optional: true}

outputs:
- {domain: stream, dtype: complex}

asserts:
- ${ sps >= 2 }
- ${ length >= 0 }

templates:
  imports: import gam_modem.gr
  make: >-
    gam_modem.gr.TransmitterBlock(${mode}, rate=${rate}, frame="${frame}", air=${format.air},
    spread=${format.spread}, sps=${sps}, rolloff=${rolloff}, backoff=${backoff}, power=${power},
    length=${length}, pauses="${pauses}",
    flush_after=${ flush_after if pauses == 'none' else None })

documentation: |-
  Shapes, codes and modulates a stream of bytes, or PDUs as datagrams, with golden angle modulation.

  Mode or Design: a built-in mode such as pb-5, or a design file with its rate.
  Back-off: None never clips. A number or "best" clips and filters, to send more power under one peak.
  Mean Power: None keeps every sample within a magnitude of 1.
  Transfer Length: 0 is an endless stream. Otherwise a transfer ends, with its checksum, after so many bytes.
  Pauses: a radio sink needs silence, or for a USRP the tags tx_sob and tx_eob. With either, a part-filled frame is sent as soon as the input is dry.
  Flush After: how long the input may be dry before a part-filled frame is sent.

file_format: 1
