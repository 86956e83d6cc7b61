class ProblemAdapter:
    def accepts(self, s):
        return False
