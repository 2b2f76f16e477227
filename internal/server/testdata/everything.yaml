controller: {name: Example Air, contact: Privacy office, address: 1 Example Road, email: privacy@example.org, phone: "+12025550100", jurisdiction: FI, policy_url: "https://example.org/privacy"}
api:
  rate: 100000
mydata: {rulebook: "1"}
helsinki: {issuer: "https://id.example.invalid", audience: lake, id_type: customer_id}
purposes:
  service: {basis: contract}
  marketing: {basis: consent, value_types: [email, name]}
areas:
  customer:
    legal: {public_key: age1v4yfz29xelvdtrk2qt0dcvsgg2cwtkhee8kwdfy55s8hqvgltpqqxhgrtr}
  hr: {}
datasets:
  bookings:
    subjects:
      customer: {field: id, id_type: customer_id}
      agent: {field: agent, id_type: employee_id, area: hr}
    fields:
      n: int
      id: string
      agent: string
      email: {personal: email, of: customer, links: email}
      name: {personal: name, of: customer}
