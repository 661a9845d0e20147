vertices:
  paper: {file: papers.csv, id: paper, label: area, split: split}
  author: {}
  subject: {}
relations:
  - {name: by, file: paper_author.txt, from: paper, to: author, columns: [1, 2]}
  - {name: on, file: paper_subject.txt, from: paper, to: subject, columns: [1, 2]}
