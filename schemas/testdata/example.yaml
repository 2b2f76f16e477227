version: 1
state: ./state
lake: ./lake
kafka:
  brokers: [localhost:9092]
  group: tokenlake
flush: {interval: 60s, rows: 500000}

purposes:
  service:   {basis: contract, description: Handle your bookings}
  marketing: {basis: consent, description: Send you offers, value_types: [email, first_name]}

areas:
  customer: {retention: 3y}
  hr: {}

datasets:
  bookings:
    source: {topic: bookings, format: json}
    time: booked_at                           # event time
    purposes: [service, marketing]
    nulls: ["NULL"]
    subjects:
      customer: {field: customer_id, id_type: customer_id}
      agent:    {field: agent_id, id_type: employee_id, area: hr}
    fields:
      booking_id: int
      booked_at: timestamp
      fare: decimal(10,2)
      customer_id: string
      agent_id: string
      email: {personal: email, of: customer, links: email}
      address.street: {personal: address, of: customer}
      companions[].phone: {personal: phone, of: customer}
      birth_date: {type: date, personal: birth_date, of: customer, derive: {age_group: {age_band: 10}}}
      ip: {personal: ip, of: customer, origin: observed, derive: {ip_net: {ip_prefix: 16}}}
      postal_code: {personal: postal_code, of: customer, derive: {postal_area: {prefix: 2}}}
      risk_score: {type: float, personal: other, of: customer, origin: inferred}
