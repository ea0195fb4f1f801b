outputs:
  tickets:
    type: inbox
    folder: tickets
