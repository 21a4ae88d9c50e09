// Writes vectors.root, with std::vector branches in several baskets: root -l -b -q vectors.C
#include <vector>

void vectors() {
  TFile file("vectors.root", "RECREATE");
  TTree tree("t", "");
  std::vector<float> floats;
  std::vector<char> chars;
  std::vector<bool> flags;
  tree.Branch("floats", &floats);
  tree.Branch("chars", &chars);
  tree.Branch("flags", &flags);
  tree.SetAutoFlush(3);
  for (int count : {2, 0, 3, 0, 0, 0, 1, 4}) {
    floats.clear(), chars.clear(), flags.clear();
    for (int k = 0; k < count; k++) floats.push_back(k / 2.), chars.push_back(k - 1), flags.push_back(k % 2);
    tree.Fill();
  }
  tree.Write();
}
