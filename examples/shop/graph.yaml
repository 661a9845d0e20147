# A made-up shop, whose customers leave after ordering products that are slow to ship.
vertices:
  customers: {file: customers.csv, id: customer_id, categorical: [plan], label: churned}
  orders: {file: orders.csv, id: order_id}
  products: {file: products.csv, id: product_id, categorical: [kind]}
relations:
  - {name: referred_by, file: customers.csv, from: customers, to: customers, columns: [customer_id, referred_by]}
  - {name: of, file: orders.csv, from: orders, to: customers, columns: [order_id, customer_id]}
  - {name: of, file: orders.csv, from: orders, to: products, columns: [order_id, product_id]}
