vertices:
  movie: {file: movies.csv, id: movie, features: [words], categorical: [words], label: genre, split: split}
  director: {}
  actor: {}
relations:
  - {name: by, file: movies.csv, from: movie, to: director, columns: [movie, director]}
  - {name: with, file: cast.csv, from: movie, to: actor, columns: [movie, actor]}
