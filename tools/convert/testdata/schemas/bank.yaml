vertices:
  loan: {file: loan.asc, id: loan_id, features: [amount, duration, payments], label: status, classes: {bad: [B, D], good: [A, C]}}
  account: {file: account.asc, id: account_id, features: [frequency], categorical: [frequency]}
  order: {file: order.asc, id: order_id, features: [amount, k_symbol], categorical: [k_symbol]}
  disp: {file: disp.asc, id: disp_id, categorical: [type]}
  card: {file: card.asc, id: card_id, features: [type], categorical: [type]}
  client: {file: client.asc, id: client_id}
  district: {file: district.asc, id: A1, features: [A4, A10, A11, A12, A13, A14]}
relations:
  - {name: of, file: loan.asc, from: loan, to: account, columns: [loan_id, account_id]}
  - {name: of, file: account.asc, from: account, to: district, columns: [account_id, district_id]}
  - {name: of, file: order.asc, from: order, to: account, columns: [order_id, account_id]}
  - {name: of, file: disp.asc, from: disp, to: account, columns: [disp_id, account_id]}
  - {name: of, file: disp.asc, from: disp, to: client, columns: [disp_id, client_id]}
  - {name: of, file: card.asc, from: card, to: disp, columns: [card_id, disp_id]}
  - {name: of, file: client.asc, from: client, to: district, columns: [client_id, district_id]}
