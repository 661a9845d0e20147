vertices:
  user: {}
  movie: {file: movies.csv, id: movieId, features: [genres], categorical: [genres]}
relations:
  - {name: rated, file: ratings.csv, from: user, to: movie, columns: [userId, movieId], predict: true, time-column: timestamp, valid-fraction: 0.1}
